// What the API reference says of an export, read from its declarations.
import ts from "typescript";

/** A doc comment, in Markdown that still has its `{@linkcode}` tags. */
export interface Comment {
  description: string;
  examples: string[];
  default?: string;
}

/** A declaration, with any overloads after it that have no comment of their own. */
export interface Form {
  signatures: string[];
  comment: Comment | undefined;
}

/** An export or a member. Its main form comes first. */
export interface Documented {
  name: string;
  forms: Form[];
}

export interface Export extends Documented {
  kind: "function" | "class" | "interface" | "type";
  members: Documented[];
  /** The names of the types in its signatures and in those of its members. */
  mentions: Set<string>;
}

function parseComment(comment: ts.JSDoc): Comment {
  const text = comment.getText().slice("/**".length, -"*/".length)
    .replace(/^ *\* ?/gm, "");
  const [description = "", ...tags] = text.split(/^ ?@(?=\w)/m);
  const parsed: Comment = { description: description.trim(), examples: [] };
  for (const tag of tags) {
    const [, name, body] = /^(\w+)([^]*)/.exec(tag)!;
    if (name === "example") parsed.examples.push(body!.trim());
    else if (name === "default") parsed.default = body!.trim().slice(1, -1);
    else if (name !== "module") {
      const { fileName } = comment.getSourceFile();
      throw new Error(`The reference cannot show @${name}, in ${fileName}`);
    }
  }
  return parsed;
}

function commentOf(node: ts.Node): Comment | undefined {
  const comment = ts.getJSDocCommentsAndTags(node).find(ts.isJSDoc);
  return comment && parseComment(comment);
}

/** The `@module` comment of a file, if it has one. */
export function moduleComment(file: ts.SourceFile): Comment | undefined {
  const first = file.statements[0]!;
  const isModule = ts.getJSDocTags(first).some((tag) =>
    tag.tagName.text === "module"
  );
  return isModule ? commentOf(first) : undefined;
}

function hasMembers(
  node: ts.Node,
): node is ts.ClassDeclaration | ts.InterfaceDeclaration {
  return ts.isClassDeclaration(node) || ts.isInterfaceDeclaration(node);
}

function bodyOf(node: ts.Node): ts.Node | undefined {
  if (ts.isPropertyDeclaration(node)) return node.initializer;
  return (node as ts.FunctionLikeDeclaration).body;
}

/** A declaration as it is written, up to its body or its members. */
function signatureOf(node: ts.Node): string {
  const { text } = node.getSourceFile();
  const end = hasMembers(node)
    ? node.members.pos
    : bodyOf(node)?.pos ?? node.end;
  const indent = ts.isSourceFile(node.parent) ? "" : "  ";
  return text.slice(node.getStart(), end).replaceAll(`\n${indent}`, "\n")
    .replace(/^export |\basync |\boverride /g, "").replace(/\s*[{=;]$/, "");
}

/** Leaves out the implementation of overloads, which no caller sees. */
function visible(nodes: readonly ts.Node[]): readonly ts.Node[] {
  const overloads = nodes.filter((node) => !bodyOf(node));
  return overloads.length > 0 ? overloads : nodes;
}

/**
 * Overloads are declared special case first, as inference needs. A reader wants
 * the usual one first: it has an example, and takes no type guard.
 */
function rank({ signatures, comment }: Form): number {
  if (!comment?.examples.length) return 2;
  return /=> \w+ is /.test(signatures[0]!) ? 1 : 0;
}

function document(name: string, nodes: readonly ts.Node[]): Documented {
  const forms: Form[] = [];
  for (const node of nodes) {
    const comment = commentOf(node);
    if (comment || forms.length === 0) forms.push({ signatures: [], comment });
    forms.at(-1)!.signatures.push(signatureOf(node));
  }
  return { name, forms: forms.sort((a, b) => rank(a) - rank(b)) };
}

/** The public members, by name. That of a call signature is empty. */
function membersOf(node: ts.Node): [string, readonly ts.Node[]][] {
  const members = new Map<string, ts.Node[]>();
  for (const member of hasMembers(node) ? node.members : []) {
    const name = ts.isConstructorDeclaration(member)
      ? "constructor"
      : member.name?.getText() ?? "";
    const isPrivate = name.startsWith("#") ||
      ts.isClassStaticBlockDeclaration(member) ||
      ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private;
    if (!isPrivate) members.set(name, [...members.get(name) ?? [], member]);
  }
  return [...members].map(([name, nodes]) => [name, visible(nodes)]);
}

function kindOf(node: ts.Node): Export["kind"] {
  if (ts.isFunctionDeclaration(node)) return "function";
  if (ts.isClassDeclaration(node)) return "class";
  if (ts.isInterfaceDeclaration(node)) return "interface";
  if (ts.isTypeAliasDeclaration(node)) return "type";
  throw new Error(`The reference cannot show ${node.getText()}`);
}

export function describe(name: string, symbol: ts.Symbol): Export {
  const nodes = visible(symbol.declarations!);
  const own = document(name, nodes);
  const members = nodes.flatMap(membersOf)
    .map(([name, nodes]) => document(name, nodes));
  const code = [own, ...members].flatMap(({ forms }) => forms)
    .flatMap(({ signatures }) => signatures);
  const mentions = new Set(code.join(" ").match(/\b[A-Z]\w+/g));
  mentions.delete(name);
  return { ...own, kind: kindOf(nodes[0]!), members, mentions };
}
