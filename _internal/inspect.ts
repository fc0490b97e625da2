/** The key of the method that `console.log` calls on Node, Deno, Bun and workerd. */
export const INSPECT: unique symbol = /* @__PURE__ */ Symbol.for(
  "nodejs.util.inspect.custom",
);

/** What that method is given. */
export type InspectArgs = [
  depth: number,
  options: object,
  inspect: (value: unknown, options: object) => string,
];

/**
 * Prints an object whose fields are private as its tag and its `state`.
 *
 * Every such object needs the tag anyway: Vue wraps what has none in a proxy,
 * through which private fields cannot be reached.
 */
export function printed(
  object: { readonly [Symbol.toStringTag]: string },
  state: object,
  [, options, inspect]: InspectArgs,
): string {
  return `${object[Symbol.toStringTag]} ${inspect(state, options)}`;
}
