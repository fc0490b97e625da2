import { TaskQueue } from "../../sync/task_queue.ts";
import { randomRate } from "./rate.ts";
import { checkOnStage, later, remove, show } from "./stage.ts";

const CANCELLED = "AbortError";
const SIZES = [1, 1, 2, 3, Infinity];

function setUp(stage) {
  let concurrency = stage.pick(SIZES);
  let paused = stage.pick([false, false, false, true]);
  const maxWaiting = stage.pick([Infinity, Infinity, 0, 1, 2]);
  const timeout = stage.pick([undefined, undefined, 2]);
  const rate = stage.pick([false, false, true]) ? randomRate(stage) : undefined;
  const errors = { real: [], model: [] };
  const queue = new TaskQueue({
    concurrency,
    paused,
    maxWaiting,
    timeout,
    rateLimit: rate?.options,
    onError: (error) => errors.real.push(`!${show(error)}`),
  });

  // A job waits for room, then in the line, and then holds a slot.
  const producers = [];
  const line = [];
  const running = [];
  const ids = new Map();
  const idlers = [];
  let closed = false;
  let abandoned;
  /** The jobs that have a slot, and start two microtasks later if they still may. */
  const waking = [];
  /** How many may wake at once, after some had to go back. */
  let burst = Infinity;
  const backlog = () => line.length + producers.length;
  const mayStart = () =>
    !paused && running.length < concurrency &&
    waking.length < burst &&
    (!rate || waking.length === 0 && rate.allows(1));
  const forget = (job) => ids.get(job.id) === job && ids.delete(job.id);

  function accept(job) {
    job.accepted?.resolve();
    line.push(job);
    line.sort((a, b) => b.priority - a.priority);
  }
  function report(job) {
    const { expected } = job.call;
    if (job.accepted && expected.startsWith("!") && !job.excused) {
      errors.model.push(expected);
    }
    job.excused = true;
  }
  function start(job) {
    if (job.call.pending) rate?.count(1);
    burst *= 2;
    job.due = stage.now + job.timeout;
    stage.start(job.call, () => {
      report(job);
      forget(job);
      remove(running, job);
      advance();
    });
  }
  function wake(job) {
    job.woken = false;
    job.resumed = true;
    if (!waking.includes(job)) return;
    if (paused || running.length > concurrency) {
      for (const job of waking.splice(0).reverse()) {
        remove(running, job);
        line.unshift(job);
      }
      line.sort((a, b) => b.priority - a.priority);
      burst = 1;
    } else {
      remove(waking, job);
      start(job);
    }
    advance();
  }
  function advance() {
    for (const job of running) {
      if (!(job.call.pending && job.due <= stage.now)) continue;
      job.late = true;
      job.call.cancel("TimeoutError");
      report(job);
    }
    while (backlog() > 0 && mayStart()) {
      if (line.length === 0) accept(producers.shift());
      const job = line.shift();
      running.push(job);
      waking.push(job);
      if (!job.woken) {
        later(() => job.resumed ? wake(job) : later(() => wake(job)));
      }
      job.woken = true;
    }
    while (producers.length > 0 && line.length < maxWaiting) {
      accept(producers.shift());
    }
  }
  function cancel(jobs, reason) {
    for (const { call } of jobs) call.cancel(reason);
    advance();
  }
  const everyJob = () => [...producers, ...line, ...running];

  function add(method) {
    const options = {
      priority: stage.pick([0, 0, 1, -1]),
      id: stage.pick([undefined, undefined, "x", "y"]),
      timeout: stage.pick([undefined, undefined, undefined, 1]),
    };
    const call = stage.call();
    const accepted = method === "enqueue" ? stage.call(false) : undefined;
    const answer = accepted ?? call;
    answer.follow(
      queue[method](call.task, { ...options, signal: call.signal }),
    );

    const job = { ...options, call, accepted };
    job.timeout ??= timeout;
    call.onCancel = () => {
      accepted?.reject(call.expected.slice(1));
      job.excused = !job.late;
      if (!call.running) forget(job);
      remove(producers, job) || remove(line, job);
      if (remove(waking, job)) remove(running, job);
    };
    if (call.signal?.aborted) return call.cancel(call.signal.reason);
    if (closed) return call.cancel(CANCELLED);
    if (ids.has(job.id)) return call.cancel("RangeError");
    if (job.id) ids.set(job.id, job);
    if (backlog() === 0 && waking.length === 0 && mayStart()) {
      accepted?.resolve();
      running.push(job);
      return start(job);
    }
    if (accepted) producers.push(job);
    else accept(job);
    advance();
    const waits = line.includes(job) && !accepted;
    if (waits && backlog() > maxWaiting) call.cancel("QueueFullError");
  }
  function resume() {
    queue.resume();
    paused = false;
    advance();
  }

  const rare = {
    clear() {
      queue.clear();
      cancel([...producers, ...line, ...waking], CANCELLED);
    },
    cancel() {
      queue.cancel("cancel");
      cancel(everyJob(), "cancel");
    },
    close() {
      const call = stage.call();
      call.follow(queue.close({ signal: call.signal }));
      call.onCancel = () => abandoned = call.signal.reason;
      if (call.refuseIfAborted()) cancel(everyJob(), call.signal.reason);
      idlers.push(call);
      closed = true;
      paused = false;
      advance();
    },
  };

  return {
    advance() {
      advance();
      if (abandoned) cancel(everyJob(), abandoned);
      abandoned = undefined;
    },
    steps: {
      run: [8, () => add("run")],
      enqueue: [6, () => add("enqueue")],
      remove: [2, () => {
        const id = stage.pick(["x", "y"]);
        stage.same(queue.remove(id), ids.has(id));
        if (ids.has(id)) cancel([ids.get(id)], CANCELLED);
      }],
      pause: [1, () => (queue.pause(), paused = !closed)],
      resume: [2, resume],
      resize: [2, () => {
        queue.concurrency = concurrency = stage.pick(SIZES);
        advance();
      }],
      idle: [1, () => {
        idlers.push(stage.call(false));
        idlers.at(-1).follow(queue.idle());
      }],
      rare: [2, () => rare[stage.pick(Object.keys(rare))]()],
    },
    check() {
      if (everyJob().length === 0) idlers.forEach((call) => call.resolve());
      const known = ["x", "y"].map((id) => queue.get(id) !== undefined);
      stage.same(
        [queue.running, queue.waiting, queue.isPaused, known],
        [running.length, line.length, paused, [ids.has("x"), ids.has("y")]],
      );
      stage.same(errors.real.sort(), errors.model.sort());
    },
    windDown: resume,
  };
}

Deno.test("TaskQueue behaves as its model", () =>
  checkOnStage({ end: 8, wait: 4 }, setUp));
