import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { CountingController, manualTask } from "../tests/support/outcome.ts";
import { fakeTime, flush } from "../tests/support/time.ts";
import { checkWork, expireAfter, Job, runJob } from "./job.ts";
import { BasePermit } from "./permit.ts";
import { Scope, scopeOf } from "./scope.ts";

function logged(parent) {
  const log = [];
  const job = new Job(
    parent,
    (value) => log.push(`resolve ${value}`),
    (error) => log.push(`reject ${error}`),
  );
  job.onEnd = () => log.push("end");
  return { job, log };
}

const raise = (error) => {
  throw error;
};

Deno.test("Job ends, then settles, for every kind of result", async () => {
  for (
    const [work, outcome] of [
      [() => 1, "resolve 1"],
      [() => Promise.resolve(1), "resolve 1"],
      [Promise.resolve(1), "resolve 1"],
      [() => ({ then: (ok, fail) => [ok(1), ok(2), fail(3)] }), "resolve 1"],
      [() => raise(undefined), "reject undefined"],
      [() => Promise.reject(0), "reject 0"],
      [() => ({
        get then() {
          return raise("getter");
        },
      }), "reject getter"],
    ]
  ) {
    const controller = new CountingController();
    const { job, log } = logged(scopeOf(controller));
    job.start(work);
    await flush();
    assertEquals([log, controller.listeners], [["end", outcome], 0]);
  }
});

Deno.test("an aborted Job rejects at once, and ends when its task does", async () => {
  for (const method of ["resolve", "reject"]) {
    const parent = new Scope();
    const { job, log } = logged(parent);
    const { task, calls } = manualTask();
    job.start(task);
    parent.abort("x");
    job.abort("again");
    assertEquals([log, calls[0].context.signal.reason], [["reject x"], "x"]);
    calls[0][method]("late");
    await flush();
    assertEquals(log, ["reject x", "end"]);
  }
});

Deno.test("a Job under an aborted parent calls no task and sets no timer", () => {
  using time = fakeTime();
  const { job, log } = logged(scopeOf({ signal: AbortSignal.abort("x") }));
  expireAfter(job, 10, () => "timeout");
  assertEquals(time.timers, 0);
  job.start(() => log.push("called"));
  assertEquals(log, ["reject x", "end"]);
});

Deno.test("Job never aborts the signal of a task that has settled", async () => {
  const parent = new Scope();
  const context = await runJob((context) => context, parent);
  parent.abort("x");
  assertEquals(context.signal.aborted, false);
});

Deno.test("expireAfter() aborts on time, and leaves no timer", async () => {
  using time = fakeTime();
  const late = logged();
  const met = logged();
  const endless = logged();
  for (const [{ job }, ms] of [[late, 10], [met, 10], [endless, Infinity]]) {
    expireAfter(job, ms, () => "timeout");
  }
  late.job.start(manualTask().task);
  met.job.start(() => 1);
  await time.tick(9);
  assertEquals([late.log, time.timers], [[], 1]);
  await time.tick(1);
  assertEquals([late.log, time.timers], [["reject timeout"], 0]);
});

Deno.test("Job releases a permit that comes too late, and no other", async () => {
  let released = 0;
  class Permit extends BasePermit {
    release() {
      released++;
      return Promise.reject(new Error("must not be unhandled"));
    }
  }
  const aborted = scopeOf({ signal: AbortSignal.abort() });
  await runJob(() => new Permit(), undefined);
  await assertRejects(() =>
    runJob(Promise.resolve({ release: () => released++ }), aborted)
  );
  assertEquals(released, 0);
  await assertRejects(() => runJob(Promise.resolve(new Permit()), aborted));
  await flush();
  assertEquals(released, 1);
});

Deno.test("checkWork() takes tasks and promises alone", () => {
  checkWork("work", () => {});
  checkWork("work", { then() {} });
  assertThrows(
    () => checkWork("work", 4),
    TypeError,
    'Invalid "work": expected a function or a promise, received 4',
  );
});
