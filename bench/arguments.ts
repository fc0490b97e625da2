// Checks of command-line values.

/** The items of `all` that `list` names, each name matching at least one. */
export function pick<T>(
  option: string,
  list: string | undefined,
  all: readonly T[],
  matches: (item: T, name: string) => boolean,
): T[] {
  const picked = list?.split(",").flatMap((name) => {
    const found = all.filter((item) => matches(item, name));
    if (found.length > 0) return found;
    throw new RangeError(`--${option} matches nothing: got "${name}"`);
  });
  return [...new Set(picked ?? all)];
}

/** The value of an option that takes a positive number. */
export function positive(option: string, text: string): number {
  const value = Number(text);
  if (value > 0 && value < Infinity) return value;
  throw new RangeError(`--${option} must be a positive number: got "${text}"`);
}
