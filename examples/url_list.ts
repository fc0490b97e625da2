// Reads a list of URLs, one to a line, however an editor or a shell saved it.

export interface UrlList {
  urls: string[];
  /** The lines that are neither a URL nor blank. They count from 1. */
  mistakes: { line: number; message: string }[];
}

/** Spaces of every kind, zero-width marks, and the Ctrl-Z that ends a DOS file. */
const PADDING = /^[\s\p{Cf}]+|[\s\p{Cf}\cZ]+$/gu;

function decode(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // With no byte-order mark, UTF-16 shows in the zero half of its first unit.
  if (first === 0xff && second === 0xfe || first && second === 0) {
    return new TextDecoder("utf-16le").decode(bytes);
  }
  if (first === 0xfe && second === 0xff || first === 0 && second) {
    return new TextDecoder("utf-16be").decode(bytes);
  }
  return new TextDecoder().decode(bytes);
}

function mistakeIn(text: string): string | undefined {
  if (/[\0\ufffd]/.test(text)) return "not UTF-8 or UTF-16 (save it as UTF-8)";
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) {
    return "not an http:// or https:// URL";
  }
  // `URL` would take two addresses, or one and a remark, for a single one.
  if (/[\s\p{Cc}]/u.test(text)) return "more than a URL (write a space as %20)";
  return undefined;
}

export function parseUrlList(bytes: Uint8Array): UrlList {
  const list: UrlList = { urls: [], mistakes: [] };
  decode(bytes).split(/\r*\n|\r/).forEach((raw, index) => {
    // A spreadsheet puts quotes around a URL that has a comma.
    const text = raw.replace(PADDING, "").replace(/^"([^"]*)"$/, "$1");
    if (text === "") return;
    const mistake = mistakeIn(text);
    if (mistake === undefined) {
      list.urls.push(text);
    } else {
      const shown = text.length > 80 ? `${text.slice(0, 79)}…` : text;
      const message = `${mistake}: ${JSON.stringify(shown)}`;
      list.mistakes.push({ line: index + 1, message });
    }
  });
  return list;
}
