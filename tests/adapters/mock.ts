// Stands in for @std/testing/mock where JSR is out of reach.

// deno-lint-ignore no-explicit-any
type Fn = (...args: any[]) => unknown;

interface Call {
  args: unknown[];
  self?: unknown;
  returned?: unknown;
  error?: unknown;
}

type Spy = Fn & { calls: Call[] };
type MethodSpy = Spy & Disposable & { original: Fn; restore(): void };

function record(fn: Fn): Spy {
  const calls: Call[] = [];
  function recorder(this: unknown, ...args: unknown[]) {
    const call: Call = this ? { args, self: this } : { args };
    try {
      return call.returned = fn.apply(this, args);
    } catch (error) {
      throw call.error = error;
    } finally {
      calls.push(call);
    }
  }
  return Object.assign(recorder, { calls });
}

export function stub<T extends object>(
  target: T,
  name: keyof T,
  fake: Fn = () => {},
): MethodSpy {
  const original = target[name] as Fn;
  const own = Object.getOwnPropertyDescriptor(target, name);
  const restore = () => {
    if (own) Object.defineProperty(target, name, own);
    else delete target[name];
  };
  const value = Object.assign(record(fake), {
    original,
    restore,
    [Symbol.dispose]: restore,
  });
  Object.defineProperty(target, name, {
    value,
    configurable: true,
    enumerable: own?.enumerable ?? false,
    writable: own?.writable ?? false,
  });
  return value;
}

export function spy(fn?: Fn): Spy;
export function spy<T extends object>(target: T, name: keyof T): MethodSpy;
export function spy<T extends object>(target?: T, name?: keyof T): Spy {
  if (target && name !== undefined) {
    return stub(target, name, target[name] as Fn);
  }
  return record(target as Fn ?? (() => {}));
}
