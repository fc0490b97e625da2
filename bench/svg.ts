// The elements that the charts are drawn with.

/** A label. `style` holds further attributes. */
export function text(
  x: number,
  y: number,
  content: string,
  style = "",
): string {
  const escaped = content.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  return `<text x="${x}" y="${y}" ${style}>${escaped}</text>`;
}

/** A filled rectangle. */
export function rect(x: number, y: number, w: number, h: number, fill: string) {
  return `<rect x="${x}" y="${y}" width="${w}" height="${h}" fill="${fill}"/>`;
}
