// Compiled against the installed package's declarations, and then run.
import {
  Channel,
  deadline,
  map,
  Mutex,
  Policy,
  type PolicyOptions,
  Semaphore,
  TaskQueue,
} from "@weft/async";
import { pooledMap } from "@weft/async/pooled-map";
import type { RedisSemaphore } from "@weft/async/redis";

const options: PolicyOptions = { concurrency: 4, retry: { maxAttempts: 3 } };
const policy = new Policy(options);

export async function statuses(urls: string[]): Promise<number[]> {
  const found: number[] = [];
  const responses = pooledMap(
    4,
    urls,
    (url, _index, context) =>
      policy.run((attempt) => fetch(url, attempt), context),
  );
  for await (const response of responses) found.push(response.status);
  return found;
}

export async function drain(channel: Channel<string>): Promise<string[]> {
  using _permit = await new Mutex().acquire();
  await using queue = new TaskQueue({ concurrency: 1 });
  const lines: string[] = [];
  for await (const line of channel) lines.push(await queue.run(() => line));
  return lines;
}

export async function fence(semaphore: RedisSemaphore): Promise<number> {
  await using permit = await semaphore.acquire();
  return permit.token;
}

export function lengths(stream: ReadableStream<string>): Promise<number[]> {
  return map(stream, (line) => line.length);
}

// @ts-expect-error: results keep their types.
export const wrong: Promise<string> = deadline(() => 1, 10);

// A library that emits declarations must be able to name what is inferred.
export const slots = new Semaphore(2);
export const acquire = () => slots.acquire();
export const doubled = (values: number[]) => pooledMap(2, values, (n) => n * 2);
export const stats = () => policy.stats();

const channel = new Channel<string>();
channel.send("It ran").then(() => channel.close());
drain(channel).then((lines) => console.log(lines.join()));
