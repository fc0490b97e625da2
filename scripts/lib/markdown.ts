// The links and anchors of a Markdown page, as GitHub reads them.

export interface Link {
  /** The address, as it is written. */
  target: string;
  line: number;
}

/** Empties what matches, and keeps its line breaks so that lines still count. */
function blank(text: string, pattern: RegExp): string {
  return text.replace(pattern, (match) => match.replace(/.+/g, ""));
}

const FENCED_CODE = /^ *(`{3,})[^]*?^ *\1$/gm;
const INLINE_CODE = /(`+)[^]*?\1/g;
const LINK = /\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)/gm;

/** The anchor of a heading, if no earlier heading of its page has taken it. */
export function slug(heading: string): string {
  return heading.replace(/\]\([^)]*\)/g, "").toLowerCase()
    .replace(/[^\p{L}\p{N} _-]/gu, "").replaceAll(" ", "-");
}

/** The anchors of a page's headings. One that repeats is numbered, from 1. */
export function anchorsOf(page: string): Set<string> {
  const anchors = new Set<string>();
  for (const match of blank(page, FENCED_CODE).matchAll(/^#{1,6} +(.+)/gm)) {
    const base = slug(match[1]!);
    let anchor = base;
    for (let n = 1; anchors.has(anchor); n++) anchor = `${base}-${n}`;
    anchors.add(anchor);
  }
  return anchors;
}

/** The links, images and link definitions of a page, outside its code. */
export function linksOf(page: string): Link[] {
  const prose = blank(blank(page, FENCED_CODE), INLINE_CODE);
  return [...prose.matchAll(LINK)].map((match) => ({
    target: match[1] ?? match[2]!,
    line: prose.slice(0, match.index).split("\n").length,
  }));
}
