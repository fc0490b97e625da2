import { deadline, Mutex, Semaphore } from "@weft/async";
import * as theirs from "async-mutex";
import { assertSame, DURATIONS, settle } from "./support.ts";

Deno.test("Mutex.run() matches async-mutex's runExclusive()", async () => {
  const program = (mutex, run) => ({ work, fail }) =>
    settle(
      DURATIONS.map((ms, i) => mutex[run](() => (i % 3 ? work : fail)(ms))),
    );
  await assertSame(
    program(new theirs.Mutex(), "runExclusive"),
    program(new Mutex(), "run"),
  );
});

Deno.test("a permit released twice acts as async-mutex's releaser", async () => {
  const program = (mutex, release, isLocked) => ({ work }) =>
    settle(DURATIONS.map(async (ms) => {
      const held = await mutex.acquire();
      await work(ms);
      release(held);
      release(held);
      return isLocked(mutex);
    }));
  await assertSame(
    program(new theirs.Mutex(), (release) => release(), (m) => m.isLocked()),
    program(new Mutex(), (permit) => permit.release(), (m) => m.locked),
  );
});

Deno.test("Semaphore serves weights as async-mutex does", async () => {
  const program = (run) => ({ work }) =>
    settle(DURATIONS.map((ms, i) => run(() => work(ms), i % 3 + 1)));
  for (const max of [3, 4, 6]) {
    const [a, b] = [new theirs.Semaphore(max), new Semaphore(max)];
    await assertSame(
      program((task, weight) => a.runExclusive(task, weight)),
      program((task, weight) => b.run(task, { weight })),
    );
  }
});

Deno.test("deadline() around acquire() matches withTimeout()", async () => {
  const program = (acquire, release) => ({ work }) =>
    settle(DURATIONS.map((ms) =>
      acquire().then(
        (held) => work(ms).finally(() => release(held)),
        () => "timed out",
      )
    ));
  const [a, b] = [theirs.withTimeout(new theirs.Mutex(), 70), new Mutex()];
  await assertSame(
    program(() => a.acquire(), (release) => release()),
    program(
      () => deadline((context) => b.acquire(context), 70),
      (permit) => permit.release(),
    ),
  );
});
