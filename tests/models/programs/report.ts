// Turns a program that breaks an invariant into a short one, and into text.

import { QUEUES } from "./generate.ts";
import { INVARIANTS } from "./invariants.ts";

/** `list` without each of its items in turn. */
function* withoutOne(list) {
  for (const index of list.keys()) yield list.toSpliced(index, 1);
}

/** `record` without each of its keys in turn. */
function* withoutOneKey(record, keys = Object.keys(record)) {
  for (const key of keys) {
    const { [key]: dropped, ...rest } = record;
    if (dropped !== undefined) yield rest;
  }
}

/** The trees that are one step simpler than `node`. */
function* simplerNodes(node, isRoot) {
  yield* withoutOneKey(node, ["cleanup", "leftRunning"]);
  if (!node.children) return;
  if (!isRoot) {
    const args = { ms: 3, signal: "ignores", outcome: true };
    yield { id: node.id, use: "work", args };
  }
  for (const [index, child] of node.children.entries()) {
    if (!isRoot) yield child;
    else if (child.children) {
      yield { ...child, leftRunning: undefined, cleanup: undefined };
    }
    if (node.children.length > 1) {
      yield { ...node, children: node.children.toSpliced(index, 1) };
    }
    for (const simpler of simplerNodes(child, false)) {
      yield { ...node, children: node.children.with(index, simpler) };
    }
  }
  for (const options of withoutOneKey(node.options)) yield { ...node, options };
  const { items } = node.args;
  if (items > 1) yield { ...node, args: { ...node.args, items: items - 1 } };
}

/** The options of a queue that are one step simpler. Each may be left out. */
function* simplerOptions(options) {
  yield* withoutOneKey(options);
  if (Array.isArray(options.rateLimit)) {
    for (const rateLimit of withoutOne(options.rateLimit)) {
      yield { ...options, rateLimit };
    }
  }
  if (!options.perKey) return;
  for (const perKey of simplerOptions(options.perKey)) {
    yield { ...options, perKey };
  }
}

/** The programs that are one step simpler than `program`. */
function* simplerPrograms(program) {
  for (const roots of withoutOne(program.roots)) yield { ...program, roots };
  for (const events of withoutOne(program.events)) yield { ...program, events };
  for (const [index, root] of program.roots.entries()) {
    for (const node of simplerNodes(root.node, true)) {
      yield { ...program, roots: program.roots.with(index, { ...root, node }) };
    }
  }
  for (const limiter of Object.values(program.limiters)) {
    if (!QUEUES.includes(limiter.kind)) continue;
    for (const options of simplerOptions(limiter.options)) {
      const limiters = {
        ...program.limiters,
        [limiter.name]: { ...limiter, options },
      };
      yield { ...program, limiters };
    }
  }
}

/** Simplifies `program` for as long as `stillFails` says so of the result. */
export async function shrink(program, stillFails) {
  for (const simpler of simplerPrograms(program)) {
    if (await stillFails(simpler)) return shrink(simpler, stillFails);
  }
  return program;
}

function formatData(data) {
  return JSON.stringify(data).replace(/"(\w+)":/g, "$1: ").replaceAll(
    ",",
    ", ",
  );
}

function formatNode(node, indent) {
  const { id, use, limiter, signal, args, options, leftRunning, cleanup } =
    node;
  const details = { ...args, ...options, leftRunning, cleanup };
  const words = [
    `${indent}#${id} ${use}`,
    limiter && `on ${limiter}`,
    signal && `(signal: ${signal})`,
    formatData(details).replace(/^{}$/, ""),
  ];
  return [
    words.filter(Boolean).join(" "),
    ...(node.children ?? []).flatMap((child) =>
      formatNode(child, `${indent}  `)
    ),
  ];
}

function formatEvent({ on, n, microtasks, action, target, ms, key }) {
  const when = on === "time" ? `at ${n} ms` : `at ${on}, number ${n}`;
  const span = action.startsWith("pause") ? ` for ${ms} ms` : "";
  const what = key ? `${key} of ${target}` : target;
  return `${when}, after ${microtasks} microtasks: ${action} ${what}${span}`;
}

/** A program and its trace, up to the first violation of `invariant`. */
export function formatFailure(program, { trace }, invariant) {
  const lines = [
    ...program.roots.flatMap((
      { at, node },
    ) => [`at ${at} ms:`, ...formatNode(node, "  ")]),
    ...program.events.map(formatEvent),
  ];
  if (program.capacities.length > 0) {
    lines.unshift(`channels of capacity ${program.capacities.join(" and ")}`);
  }
  // Latest first, for a limiter is made after its parts.
  for (const { name, options } of Object.values(program.limiters).reverse()) {
    const isUsed = lines.some((line) => new RegExp(`\\b${name}\\b`).test(line));
    if (isUsed) lines.unshift(`${name} = ${formatData(options)}`);
  }
  const end = trace.findIndex(([, text]) =>
    text.startsWith(`BROKEN (${invariant})`)
  );
  return [
    `Broken: ${INVARIANTS[invariant]}.`,
    "",
    ...lines,
    "",
    ...trace.slice(0, end + 1).map(([ms, text]) =>
      `${`${ms}`.padStart(4)} ms  ${text}`
    ),
  ].join("\n");
}
