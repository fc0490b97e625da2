interface Process {
  getBuiltinModule?(name: string): unknown;
}

/**
 * One of Node's modules, where the runtime has it. An `import` would break every
 * bundle for a browser.
 */
export function builtin<T>(name: string): T | undefined {
  const { process } = globalThis as { process?: Process };
  return process?.getBuiltinModule?.(name) as T | undefined;
}
