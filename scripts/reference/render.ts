// The pages of the API reference, as Markdown that is not yet formatted.
import { slug } from "../lib/markdown.ts";
import type { Comment, Documented, Export, Form } from "./model.ts";
import { TOPICS } from "./topics.ts";

/** The page of one subpath. */
export interface Page {
  /** Its file's name, without `.md`. */
  name: string;
  /** What its exports are imported from. */
  specifier: string;
  /** Its source file, from the root. */
  source: string;
  /** The comment of the module, if it has one. */
  comment: Comment | undefined;
  exports: Export[];
}

const NOTICE = "<!-- `npm run docs` makes this from the doc comments. -->";

const paragraphs = (...parts: (string | false | undefined)[]) =>
  parts.filter(Boolean).join("\n\n");
const oneLine = (signature: string) =>
  signature.replace(/\s+/g, " ").replace(/([(<]) /g, "$1")
    .replace(/, ([)>])/g, "$1");
const codeBlock = (signatures: string[]) =>
  ["```ts", ...signatures, "```"].join("\n");

// A function and its interface may differ in case alone, as `deferred` does.
const headingOf = ({ kind, name }: Export) => `${kind} ${name}`;
const memberHeading = (owner: Export, { name }: Documented) =>
  name === "constructor"
    ? `new ${owner.name}`
    : `${owner.name}${name.startsWith("[") ? "" : "."}${name}`;

export function isValue({ kind }: Export): boolean {
  return kind === "function" || kind === "class";
}

export class Renderer {
  /** The address of each export, and of each `Owner.member`. */
  readonly #addresses = new Map<string, string>();
  readonly #exports: Export[];

  constructor(pages: Page[]) {
    this.#exports = pages.flatMap((page) => page.exports);
    for (const page of pages) {
      const add = (name: string, heading: string) =>
        this.#addresses.set(name, `${page.name}.md#${slug(heading)}`);
      for (const item of page.exports) {
        add(item.name, headingOf(item));
        for (const member of item.members) {
          add(
            `${item.name}.${member.name}`,
            item.kind === "class"
              ? memberHeading(item, member)
              : headingOf(item),
          );
        }
      }
    }
  }

  page({ specifier, source, comment, exports }: Page): string {
    return paragraphs(
      NOTICE,
      `# ${specifier}`,
      `[Index](README.md) · [Source](../../${source})`,
      comment && this.#comment(comment),
      ...exports.map((item) => this.#export(item)),
    );
  }

  index(): string {
    const unlisted = new Map(this.#exports.map((item) => [item.name, item]));
    const topics = Object.entries(TOPICS).map(([topic, names]) => {
      const lines = names.split(/\s+/).map((name) => {
        const item = unlisted.get(name);
        if (!item) {
          throw new Error(`topics.ts has ${name} twice, or it is no export`);
        }
        unlisted.delete(name);
        return this.#summary(item);
      });
      return paragraphs(`## ${topic}`, lines.join("\n"));
    });
    const missing = [...unlisted.values()].find(isValue);
    if (missing) throw new Error(`Give ${missing.name} a place in topics.ts`);
    return paragraphs(
      NOTICE,
      "# API reference",
      "Import from `@weft/async`, or from the subpath at the top of a page. " +
        "The Redis classes are in `@weft/async/redis` alone. Every export " +
        "keeps [the contract](../contract.md).",
      ...topics,
      "## Types",
      [...unlisted.keys()].sort().map((name) => this.#link(name)).join(", "),
    );
  }

  #summary({ name, forms }: Export): string {
    const [sentence] = oneLine(forms[0]!.comment!.description).split(
      /(?<=\.) /,
    );
    return `- ${this.#link(name)}: ${this.#prose(sentence!)}`;
  }

  #export(item: Export): string {
    const members = item.kind === "class"
      ? item.members.map((member) => this.#classMember(item, member))
      : [
        item.members.flatMap(({ forms }) => forms).map((form) =>
          this.#field(form)
        ).join("\n"),
      ];
    const types = this.#types([...item.mentions]);
    return paragraphs(
      `## ${headingOf(item)}`,
      ...item.forms.map((form) => this.#form(form)),
      ...item.kind === "class" ? [types, ...members] : [...members, types],
    );
  }

  #classMember(owner: Export, member: Documented): string {
    return paragraphs(
      `### ${memberHeading(owner, member)}`,
      ...member.forms.map((form) => this.#form(form)),
    );
  }

  #form({ signatures, comment }: Form): string {
    return paragraphs(codeBlock(signatures), comment && this.#comment(comment));
  }

  /** A member of an interface, as an item of a list. */
  #field({ signatures, comment }: Form): string {
    const code = signatures.map((text) => `\`${oneLine(text)}\``).join(", ");
    const text = comment ? `: ${this.#comment(comment)}` : "";
    return `- ${code}${text.replaceAll("\n", "\n  ")}`;
  }

  #comment({ description, default: value, examples }: Comment): string {
    const ending = value === undefined ? "" : ` Default: \`${value}\`.`;
    return paragraphs(this.#prose(description) + ending, ...examples);
  }

  #types(names: string[]): string | false {
    const links = names.filter((name) => this.#addresses.has(name))
      .map((name) => this.#link(name));
    return links.length > 0 && `Types: ${links.join(", ")}.`;
  }

  #prose(text: string): string {
    return text.replace(
      /\{@link(?:code)?\s+([^}]+)\}/g,
      (_, name) => this.#link(name),
    );
  }

  #link(name: string): string {
    const address = this.#addresses.get(name.replace(".prototype.", "."));
    if (!address) throw new Error(`A doc comment links to ${name}: no export`);
    return `[\`${name}\`](${address})`;
  }
}
