// Stands in for @std/testing/types where JSR is out of reach.

/** Spells out intersections of records, so that they equal the plain record. */
type Flat<T> = T extends Record<PropertyKey, unknown>
  ? { [K in keyof T]: Flat<T[K]> }
  : T;

/** Whether two types are the same, telling `any`, `unknown` and `never` apart. */
export type IsExact<A, B> = (<X>() => X extends Flat<A> ? 1 : 2) extends
  (<X>() => X extends Flat<B> ? 1 : 2) ? true
  : false;

export function assertType<T extends boolean>(_expected: T): void {}
