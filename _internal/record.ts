/** An object that is read and written by key. */
export type AnyRecord<T = unknown> = Record<PropertyKey, T>;

/** The own enumerable keys of `record`, in the order that a spread copies them. */
export function keysOf(record: object): (string | symbol)[] {
  const keys: (string | symbol)[] = Object.keys(record);
  for (const key of Object.getOwnPropertySymbols(record)) {
    if ({}.propertyIsEnumerable.call(record, key)) keys.push(key);
  }
  return keys;
}

/** Sets an own property. An assignment to `__proto__` would set the prototype. */
export function setKey(record: object, key: PropertyKey, value: unknown): void {
  if (key !== "__proto__") (record as AnyRecord)[key] = value;
  else {
    Object.defineProperty(record, key, {
      value,
      writable: true,
      enumerable: true,
      configurable: true,
    });
  }
}

/** Fills `record` with each key and the value at the same index. */
export function toRecord<T>(
  keys: readonly PropertyKey[],
  values: readonly T[],
  record: AnyRecord<T> = {},
): AnyRecord<T> {
  keys.forEach((key, index) => setKey(record, key, values[index]));
  return record;
}
