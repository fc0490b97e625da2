// Which faults come when. It depends on nothing but the seed.
import { Random } from "../../models/programs/random.ts";

/** The workers, by their client. The first two are residents: nothing kills them. */
export const WORKERS = [
  { kind: "ioredis", commandTimeout: 200, isResident: true },
  { kind: "redis", offlineQueue: false, isResident: true },
  { kind: "ioredis", offlineQueue: false, isResident: false },
  { kind: "redis", isResident: false },
] as const;

const SHORT = [250, 700];
/** Longer than the lease of a rate limiter. */
const LONG = [3400, 4000];

/** A run of more than so many ms has the faults and the rests that are rare. */
const LONG_RUN = 20_000;

/** Faults are dealt from this deck, shuffled anew each time that it runs out. */
const DECK = [
  { kind: "kill", ms: [0, 0], isResident: false },
  { kind: "stop", ms: SHORT },
  { kind: "stop", ms: LONG },
  { kind: "block", ms: SHORT },
  { kind: "block", ms: LONG, isResident: true },
  { kind: "drop", ms: [0, 0] },
  { kind: "refuse", ms: SHORT },
  { kind: "delay requests", ms: SHORT },
  { kind: "delay replies", ms: SHORT },
  { kind: "lose requests", ms: SHORT },
  { kind: "lose replies", ms: SHORT },
  { kind: "lose replies", ms: LONG },
] as const;

export type FaultKind = typeof DECK[number]["kind"] | "stall" | "visit";

/** Waits for `rest`, and then causes a fault that lasts `ms`. */
export interface Step {
  rest: number;
  kind: FaultKind;
  ms: number;
}

/** Lists of steps, which all run at once. */
export interface Plan {
  workers: Step[][];
  redis: Step[];
  visitors: Step[];
}

const lengthOf = (steps: Step[]) =>
  steps.reduce((total, { rest, ms }) => total + rest + ms, 0);

/** A plan of about `duration` ms, or longer if the deck takes longer to deal once. */
export function planOf(seed: number, duration: number): Plan {
  const random = new Random(seed);
  const workers = WORKERS.map((): Step[] => []);
  do {
    const deck = DECK.map((card) => ({ ...card, rank: random.next() }))
      .sort((a, b) => a.rank - b.rank);
    for (const { kind, ms: [least, most], ...wanted } of deck) {
      const [idlest] = workers
        .filter((_, n) => wanted.isResident !== !WORKERS[n]!.isResident)
        .sort((a, b) => lengthOf(a) - lengthOf(b));
      // A long run has time for calm spells, in which the limits are fullest.
      const isCalm = duration > LONG_RUN && random.chance(0.25);
      const rest = isCalm ? random.int(2000, 6000) : random.int(200, 1100);
      idlest!.push({ rest, kind, ms: random.int(least, most) });
    }
  } while (Math.max(...workers.map(lengthOf)) < duration);

  const end = Math.max(...workers.map(lengthOf));
  const repeat = (next: () => Step) => {
    const steps = [next()];
    for (let step; lengthOf([...steps, step = next()]) < end;) steps.push(step);
    return steps;
  };
  return {
    workers,
    redis: repeat(() => ({
      rest: random.int(1000, 4000),
      kind: "stall",
      ms: random.int(
        ...duration > LONG_RUN && random.chance(0.1) ? LONG : SHORT,
      ),
    })),
    // Far enough apart for every key of a lease to expire.
    visitors: repeat(() => ({
      rest: 0,
      kind: "visit",
      ms: random.int(...LONG),
    })),
  };
}
