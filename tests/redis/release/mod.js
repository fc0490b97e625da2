// The Redis classes as commit 0475de2 released them, for the tests and the
// benchmark to run beside today's. Never edit it. In a checkout of that commit:
//
//   npx esbuild sync/redis/mod.ts --bundle --format=esm --target=es2022
//
// and then `deno fmt`.
// deno-lint-ignore-file
// deno-coverage-ignore-file

// sync/redis/lease_lost_error.ts
var LeaseLostError = class extends Error {
  /** Makes the error. Its `cause` is the client's last error, if any. */
  constructor(message = "The lease was lost", options) {
    super(message, options);
    this.name = "LeaseLostError";
  }
};

// _internal/promise.ts
function noop() {
}
function isThenable(value) {
  return (typeof value === "object"
    ? value !== null
    : typeof value === "function") && typeof value.then === "function";
}
function abandon(value, onValue) {
  try {
    if (isThenable(value)) Promise.prototype.then.call(value, onValue, noop);
  } catch {
  }
}
function silence(value) {
  abandon(value, noop);
}
function silenceAll(items) {
  if (Array.isArray(items)) {
    for (let i = 0; i < items.length; i++) silence(items[i]);
  } else if (items instanceof Set || items instanceof Map) {
    for (const item of items.values()) silence(item);
  }
}

// _internal/check.ts
function tagOf(value) {
  return {}.toString.call(value);
}
function show(value) {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  return Object(value) === value ? tagOf(value) : String(value);
}
function invalid(name, expected, value, kind = TypeError) {
  silence(value);
  silenceAll(value);
  return new kind(
    `Invalid "${name}": expected ${expected}, received ${show(value)}`,
  );
}
function checkNumber(name, value, inRange, expected) {
  if (typeof value !== "number") throw invalid(name, expected, value);
  if (!inRange) throw invalid(name, expected, value, RangeError);
}
function checkLimit(name, value, min = 1) {
  if (value === Infinity || Number.isInteger(value) && value >= min) return;
  checkNumber(name, value, false, `an integer of at least ${min}, or Infinity`);
}
function checkDuration(name, value) {
  if (typeof value === "number" && value >= 0) return;
  checkNumber(name, value, false, "0 or more milliseconds");
}
function checkPeriod(name, value) {
  if (typeof value === "number" && value > 0) return;
  checkNumber(name, value, false, "more than 0 milliseconds");
}
function checkFunction(name, value) {
  if (typeof value !== "function") throw invalid(name, "a function", value);
}
function isSignal(value) {
  const signal = value;
  return typeof signal?.aborted === "boolean" &&
    typeof signal.addEventListener === "function";
}
function checkOptions(options, name = "options") {
  if (typeof options !== "object" || options === null || isSignal(options)) {
    throw invalid(name, "an options object", options);
  }
}

// _internal/scope.ts
var SCOPE = /* @__PURE__ */ Symbol("scope");
var aborting = 0;
var Scope = class {
  #observer;
  #parent;
  // The children form a ring, which `#first` enters at the oldest.
  #first;
  #previous = this;
  #next = this;
  /** Set by the first abort, or by a close, after which nothing aborts it. */
  #end;
  /** In a root, the signal that it stands for. */
  #source;
  /** The signal of the root above it, until the scope leaves the tree. */
  #origin;
  /** Belongs to {@linkcode signalOf}. */
  controller;
  /**
   * Under a parent that has aborted, the scope starts out aborted, and its
   * observer is not told: check `aborted`.
   */
  constructor(parent, observer, source) {
    this.#observer = observer;
    this.#source = this.#origin = source;
    if (!parent) return;
    if (parent.aborted) {
      this.#end = { reason: parent.reason };
      return;
    }
    this.#parent = parent;
    this.#origin = parent.#origin;
    const first = parent.#first;
    if (!first) {
      parent.#first = this;
      parent.#source?.addEventListener("abort", parent);
    } else {
      this.#next = first;
      this.#previous = first.#previous;
      first.#previous = this.#previous.#next = this;
    }
  }
  /**
   * Looks up the tree, so it is true even while an abort is still on its way
   * down. Otherwise a slot that one cancelled waiter frees could go to the next.
   */
  get aborted() {
    if (this.#end) return this.#end !== "closed";
    if (aborting === 0 && !this.#origin?.aborted) return false;
    const top = this.#top();
    return top.#end ? top.#end !== "closed" : top.#source?.aborted === true;
  }
  /** Why the scope aborted. */
  get reason() {
    const top = this.#top();
    return typeof top.#end === "object" ? top.#end.reason : top.#source?.reason;
  }
  /** Tells the observer, then the children, oldest first, then the signal. */
  abort(reason) {
    if (this.#end) return;
    aborting++;
    const path = [this.#tell(reason)];
    for (let scope; scope = path.pop();) {
      if (scope.#first) path.push(scope, scope.#first.#tell(reason));
      else scope.controller?.abort(reason);
    }
    aborting--;
  }
  /** Leaves the tree. Unless it has aborted, the scope now never will. */
  close() {
    this.#end ??= "closed";
    const parent = this.#parent;
    this.#parent = this.#origin = this.#observer = void 0;
    if (!parent) return;
    const next = this.#next;
    if (next === this) {
      parent.#first = void 0;
      parent.#source?.removeEventListener("abort", parent);
      return;
    }
    if (parent.#first === this) parent.#first = next;
    next.#previous = this.#previous;
    this.#previous.#next = next;
    this.#previous = this.#next = this;
  }
  /** Makes a root the listener of its signal. */
  handleEvent() {
    if (this.aborted) this.abort(this.reason);
  }
  #tell(reason) {
    const observer = this.#observer;
    this.close();
    this.#end = { reason };
    observer?.onAbort(reason);
    return this;
  }
  /** Where the way up ends: at a root, or at a scope that has left the tree. */
  #top() {
    let top = this.#parent ?? this;
    while (top.#parent) top = top.#parent;
    return top;
  }
};
function signalOf(scope) {
  if (!scope.controller) {
    scope.controller = new AbortController();
    if (scope.aborted) scope.controller.abort(scope.reason);
  }
  return scope.controller.signal;
}
var roots = /* @__PURE__ */ new WeakMap();
function scopeOfSignal(signal) {
  let root = roots.get(signal);
  if (!root) {
    if (!isSignal(signal)) throw invalid("signal", "an AbortSignal", signal);
    roots.set(signal, root = new Scope(void 0, void 0, signal));
  }
  return root;
}
function scopeOf(options) {
  if (options === void 0) return void 0;
  const scope = options?.[SCOPE];
  if (scope) return scope;
  checkOptions(options);
  const signal = options.signal ?? void 0;
  return signal === void 0 ? void 0 : scopeOfSignal(signal);
}
function throwIfAborted(scope) {
  if (scope?.aborted) throw scope.reason;
}

// _internal/context.ts
var ContextHandler = class {
  #scope;
  constructor(scope) {
    this.#scope = scope;
  }
  /** The task's scope. If none was given, the first read makes one. */
  get scope() {
    return this.#scope ??= new Scope();
  }
  /** Makes the context. With `attempt`, it has that number. */
  createContext(attempt) {
    const fields = attempt === void 0
      ? { signal: void 0 }
      : { signal: void 0, attempt };
    return new Proxy(fields, this);
  }
  get(fields, key) {
    if (key === "signal") return fields.signal ??= signalOf(this.scope);
    if (key !== SCOPE) return fields[key];
    const { signal } = fields;
    const intact = signal === void 0 || signal === signalOf(this.scope);
    return intact ? this.scope : void 0;
  }
  getOwnPropertyDescriptor(fields, key) {
    this.get(fields, key);
    return Object.getOwnPropertyDescriptor(fields, key);
  }
  /** A frozen context could not be given its signal later. */
  preventExtensions(fields) {
    this.get(fields, "signal");
    return Reflect.preventExtensions(fields);
  }
};
function createContext(scope, attempt) {
  return new ContextHandler(scope).createContext(attempt);
}

// _internal/permit.ts
var BasePermit = class {
};
function discard(result) {
  if (result instanceof BasePermit) silence(result.release());
}

// _internal/timer.ts
var LONGEST = 2 ** 31 - 1;
function now() {
  return performance.now();
}
var Timer = class {
  #id;
  constructor(ms, callback, options) {
    if (options?.precise) {
      const due = now() + ms;
      const check = () => {
        const left = due - now();
        if (left > 0) this.#arm(left, check, options);
        else callback();
      };
      this.#arm(ms, check, options);
    } else {
      this.#arm(ms, callback, options);
    }
  }
  /** Stops the timer. Does nothing if it has fired. */
  clear() {
    clearTimeout(this.#id);
  }
  #arm(ms, callback, options) {
    const id = this.#id = ms > LONGEST
      ? setTimeout(() => this.#arm(ms - LONGEST, callback, options), LONGEST)
      : setTimeout(callback, ms > 0 ? Math.ceil(ms) : 0);
    if (options?.persistent !== false) return;
    try {
      if (typeof Deno !== "undefined") Deno.unrefTimer(Number(id));
    } catch (error) {
      if (error instanceof ReferenceError) return;
      this.clear();
      throw error;
    }
    id.unref?.();
  }
};

// _internal/job.ts
var Job = class {
  /** The scope of the task. */
  scope;
  // A layer that needs to see the outcome wraps these two before the start.
  resolve;
  reject;
  /** Runs when the task has settled, or when `start()` found the job aborted. */
  onEnd;
  /** Cleared at the caller's outcome. */
  timer;
  #settled = false;
  constructor(parent, resolve, reject) {
    this.resolve = resolve;
    this.reject = reject;
    this.scope = new Scope(parent, this);
  }
  start(work, attempt) {
    if (this.scope.aborted) {
      this.abort(this.scope.reason);
      abandon(work, discard);
      return this.#fail(void 0);
    }
    let result;
    try {
      result = typeof work === "function"
        ? work(createContext(this.scope, attempt))
        : work;
      if (isThenable(result)) {
        Promise.resolve(result).then(
          (value) => this.#succeed(value),
          (error) => this.#fail(error),
        );
        return;
      }
    } catch (error) {
      return this.#fail(error);
    }
    this.#succeed(result);
  }
  /** Rejects the job, and tells its task to stop. */
  abort(reason) {
    this.scope.abort(reason);
    this.onAbort(reason);
  }
  onAbort(reason) {
    if (this.#settle()) this.reject(reason);
  }
  #succeed(value) {
    if (this.#end()) this.resolve(value);
    else discard(value);
  }
  #fail(error) {
    if (this.#end()) this.reject(error);
  }
  #end() {
    this.scope.close();
    this.onEnd?.();
    return this.#settle();
  }
  /** Whether the outcome was still open. */
  #settle() {
    if (this.#settled) return false;
    this.timer?.clear();
    return this.#settled = true;
  }
};
function runJob(work, parent) {
  return new Promise(
    (resolve, reject) => new Job(parent, resolve, reject).start(work),
  );
}

// _internal/turn.ts
function nextTurn(callback) {
  const runtime = globalThis;
  if (typeof runtime.setImmediate === "function") {
    const id = runtime.setImmediate(callback);
    return { clear: () => runtime.clearImmediate(id) };
  }
  if (typeof MessageChannel !== "function") {
    const id = setTimeout(callback);
    return { clear: () => clearTimeout(id) };
  }
  const { port1, port2 } = new MessageChannel();
  const clear = () => {
    port1.onmessage = null;
    port1.close();
    port2.close();
  };
  port1.onmessage = () => {
    clear();
    callback();
  };
  port2.postMessage(void 0);
  return { clear };
}

// sync/redis/_client.ts
function checkClient(value) {
  const client = value;
  const methods = [client?.evalsha ?? client?.evalSha, client?.duplicate];
  if (methods.every((method) => typeof method === "function")) return;
  throw invalid("client", "an ioredis or redis client", value);
}
async function evaluate(redis, { source, sha }, keys, args) {
  const client = redis;
  const rest = client.evalSha
    ? [{ keys, arguments: args }]
    : [keys.length, ...keys, ...args];
  if (sha !== void 0) {
    try {
      const cached = client.evalSha ?? client.evalsha;
      return String(await cached.call(client, sha, ...rest));
    } catch (error) {
      if (!String(error).includes("NOSCRIPT")) throw error;
    }
  }
  return String(await client.eval(source, ...rest));
}
var ENDINGS = ["end", "disconnect", "terminated"];
function isClosed(redis) {
  const { status, isOpen } = redis;
  return status === "end" || isOpen === false;
}
async function destroy(client) {
  await (client?.destroy ?? client?.disconnect)?.call(client);
}
function subscribe(redis, channel, subscriber) {
  const original = redis;
  let client;
  let open = true;
  const close = () => {
    open = false;
    for (const event of ENDINGS) original.off(event, end);
    if (client?.status !== "end") destroy(client).catch(noop);
  };
  const receive = (message) => open && subscriber.onMessage(message);
  const listen = async (client2) => {
    await client2.subscribe(channel, ...original.evalSha ? [receive] : []);
    if (open) subscriber.onReady();
  };
  const end = () => {
    if (!open) return;
    close();
    subscriber.onEnd();
  };
  const start = async () => {
    const lazy = { lazyConnect: true, minimizeConnections: true };
    const copy = client = original.isCluster
      ? original.duplicate([], lazy)
      : original.duplicate(lazy);
    copy.on("error", noop);
    copy.on("message", (_channel, message) => receive(message));
    await copy.connect();
    await listen(copy);
    copy.on("ready", () => listen(copy).catch(fail));
    for (const event of ENDINGS) copy.on(event, end);
  };
  const fail = (error) => {
    if (!open) return;
    close();
    subscriber.onError(error);
  };
  for (const event of ENDINGS) original.on(event, end);
  start().catch(fail);
  return close;
}

// sync/redis/_job.ts
var RemoteJob = class extends Job {
  /** Set when the ticket is given back. Never rejects. */
  confirmation;
  constructor(parent, resolve, reject) {
    super(parent, (value) => this.#after(() => resolve(value)), (error) => {
      this.#after(() => reject(error));
    });
  }
  #after(settle) {
    if (this.confirmation && !this.scope.aborted) {
      this.confirmation.then(settle);
    } else settle();
  }
};

// _internal/wait_list.ts
var resolveLast;
var rejectLast;
function capture(resolve, reject) {
  resolveLast = resolve;
  rejectLast = reject;
}
var Waiter = class {
  data;
  #resolve;
  #reject;
  // The rest belongs to the list.
  list;
  previous;
  next;
  scope;
  constructor(data, resolve, reject) {
    this.data = data;
    this.#resolve = resolve;
    this.#reject = reject;
  }
  /** Leaves the list with a value. */
  resolve(value) {
    this.remove();
    this.#resolve(value);
  }
  /** Leaves the list with an error. */
  reject(reason) {
    this.remove();
    this.#reject(reason);
  }
  /** Leaves the list, if still in it, with no outcome. */
  remove() {
    this.list?.unlink(this);
  }
  onAbort(reason) {
    const list = this.list;
    this.reject(reason);
    list?.onCancel?.();
  }
};
var WaitList = class {
  /** Runs after a waiter has aborted: those behind it may now be able to go. */
  onCancel;
  #first;
  #last;
  size = 0;
  constructor(onCancel) {
    this.onCancel = onCancel;
  }
  /**
   * The oldest waiter who still wants to be served. Those ahead of it, whom an
   * abort has not yet reached, are rejected here, without `onCancel`.
   */
  peek() {
    while (this.#first?.scope?.aborted) {
      this.#first.reject(this.#first.scope.reason);
    }
    return this.#first;
  }
  /** Joins the list. `parent` must not have aborted. */
  add(data, parent, resolve, reject) {
    const waiter = new Waiter(data, resolve, reject);
    waiter.list = this;
    waiter.previous = this.#last;
    if (this.#last === void 0) this.#first = waiter;
    else this.#last.next = waiter;
    this.#last = waiter;
    this.size++;
    if (parent !== void 0) waiter.scope = new Scope(parent, waiter);
    return waiter;
  }
  /** Joins the list, unless `parent` has aborted, and gives the outcome. */
  wait(data, parent) {
    if (parent?.aborted) return Promise.reject(parent.reason);
    const promise = new Promise(capture);
    this.add(data, parent, resolveLast, rejectLast);
    resolveLast = rejectLast = noop;
    return promise;
  }
  /** Serves every waiter. */
  resolveAll(value) {
    for (let waiter; waiter = this.peek();) waiter.resolve(value);
  }
  /** Rejects every waiter. */
  rejectAll(reason) {
    for (let waiter; waiter = this.peek();) waiter.reject(reason);
  }
  /** A copy of the list, which stays as it is while waiters come and go. */
  toArray() {
    const waiters = [];
    for (let waiter = this.#first; waiter; waiter = waiter.next) {
      waiters.push(waiter);
    }
    return waiters;
  }
  /** For {@linkcode Waiter.remove} alone. */
  unlink(waiter) {
    const { previous, next } = waiter;
    if (previous === void 0) this.#first = next;
    else previous.next = next;
    if (next === void 0) this.#last = previous;
    else next.previous = previous;
    this.size--;
    waiter.list = waiter.previous = waiter.next = void 0;
    waiter.scope?.close();
  }
};

// sync/redis/_script.ts
var PREFIX = "weft:1:";
var FOREVER = 1e12;
function stemOf(kind, name) {
  const escaped = name.replace(
    /[^\w.:-]/g,
    (unit) => "%" + unit.charCodeAt(0).toString(16).padStart(4, "0"),
  );
  return `${PREFIX}{${kind}:${escaped}}:`;
}
function keysOf(stem, member) {
  return `leases queue holders token starts pause call:${member}`.split(" ")
    .map((key) => stem + key);
}
var PAUSE = {
  source: `if math.max(redis.call('PTTL', KEYS[1]), 0) < tonumber(ARGV[1]) then
  redis.call('SET', KEYS[1], 1, 'PX', ARGV[1])
end`,
};
var SYNC = {
  sha: "53f8e0a3f2251e733956f3146166c7a9f1638154",
  source:
    `local leases, queue, holders, tokenKey, starts, pause, callKey = unpack(KEYS)
local me, run = ARGV[1], redis.call
local numbers = {}
for word in ARGV[2]:gmatch('%S+') do numbers[#numbers + 1] = tonumber(word) end
local max, lease, interval, call, fresh, kept, since, sent = unpack(numbers)
local time = run('TIME')
local now = time[1] * 1e6 + time[2]

local function text(number) return string.format('%.0f', number) end
local function push(list, a, b) list[#list + 1] = a; list[#list + 1] = b end
local function ownerOf(ticket) return ticket:match('^(.*)/') end
local function scoreAt(key, rank)
  return tonumber(run('ZRANGE', key, rank, rank, 'WITHSCORES')[2])
end
local function millis(micros) return text(micros / 1000 + 1) end
-- In parts, for unpack() has a limit.
local function each(command, key, list)
  for i = 1, #list, 1000 do
    run(command, key, unpack(list, i, math.min(i + 999, #list)))
  end
end

local last, stamp = (run('GET', callKey) or '0 0'):match('(%d+) (%d+)')
last, stamp = tonumber(last), tonumber(stamp)
if call < last then return '' end

local gone, started, lapsed = {}, {}, {}
local expired = run('ZRANGEBYSCORE', leases, '-inf', now, 'WITHSCORES')
for i = 1, #expired, 2 do lapsed[expired[i]] = tonumber(expired[i + 1]) end
local alive = not lapsed[me] and run('ZSCORE', leases, me)
local token = tonumber(run('GET', tokenKey) or 0)
local queued, once = {}, {}

-- A call that comes again changes nothing, and is answered again.
if call > last then
  -- After a gap in the calls, as a failover leaves, the tickets are in doubt.
  if alive and (fresh == 1 or call > last + 1) then lapsed[me], alive = now, false end
  if fresh == 1 then alive, since, stamp = true, token, 0 end
  for id in ARGV[3]:gmatch('%d+') do push(gone, me .. '/' .. id) end
  each('ZREM', queue, gone)
  for id in ARGV[4]:gmatch('%d+') do
    push(gone, me .. '/' .. id)
    push(started, now + interval, me .. '/' .. id)
  end
  each('ZREM', holders, gone)
  for id, age, try in (alive and ARGV[5] or ''):gmatch('(%d+):(%d+):(%d)') do
    stamp = math.max(stamp + 1, math.min(sent, now) - age)
    push(queued, stamp, me .. '/' .. id)
    if try == '1' then push(once, me .. '/' .. id) end
  end
end

if next(lapsed) then
  for _, key in ipairs({ queue, holders }) do
    for _, ticket in ipairs(run('ZRANGE', key, 0, -1)) do
      local at = lapsed[ownerOf(ticket)]
      if at then
        run('ZREM', key, ticket)
        -- It may have been used for a start until its lease ended.
        if key == holders then push(started, at + interval, ticket) end
      end
    end
  end
  for member in pairs(lapsed) do run('ZREM', leases, member) end
end
each('ZADD', queue, queued)

local free, wait = max - run('ZCARD', holders), nil
if interval > 0 then
  each('ZADD', starts, started)
  if #started > 0 then run('PEXPIREAT', starts, millis(scoreAt(starts, -1))) end
  run('ZREMRANGEBYSCORE', starts, '-inf', now)
  free = free - run('ZCARD', starts)
  local paused = run('PTTL', pause)
  if paused >= 0 then free, wait = 0, (paused + 1) * 1000 end
end

local news, granted = {}, {}
local function tell(member, a, b)
  news[member] = news[member] or {}
  push(news[member], a, text(b))
end
local served = free > 0 and run('ZPOPMIN', queue, free) or {}
for i = 1, #served, 2 do
  -- From the clock, so that tokens rise even when the key is gone.
  token = math.max(token + 1, now)
  push(granted, token, served[i])
  local member = ownerOf(served[i])
  if member ~= me then tell(member, served[i]:match('%d+$'), token) end
end
each('ZADD', holders, granted)
if #granted > 0 then run('SET', tokenKey, text(token)) end
each('ZREM', queue, once)

if alive and token > since then
  local recent = run('ZRANGEBYSCORE', holders, since + 1, '+inf', 'WITHSCORES')
  for i = 1, #recent, 2 do
    if ownerOf(recent[i]) == me then
      tell(me, recent[i]:match('%d+$'), recent[i + 1])
    end
  end
end
if alive and (kept > 0 or news[me]) then run('ZADD', leases, now + lease, me)
else run('ZREM', leases, me) end
run('SET', callKey, call .. ' ' .. text(stamp), 'PX', millis(lease))

-- Time alone can free a slot. Only the first in line wakes for the rate; all
-- wake for the end of a lease, which may be that of the first in line.
local first = run('ZRANGE', queue, 0, 0)[1]
if first then
  local oldest = interval > 0 and not wait and scoreAt(starts, 0)
  if oldest then wait = oldest - now end
  if wait then tell(ownerOf(first), 0, wait) end
  tell(me, 0, (scoreAt(leases, 0) or now + lease) - now)
end
local ends = millis(math.max(scoreAt(leases, -1) or now + lease, token))
for i = 1, 4 do run('PEXPIREAT', KEYS[i], ends) end

for member, list in pairs(news) do
  if member ~= me then
    redis.pcall('PUBLISH', '${PREFIX}' .. ownerOf(member), member .. ' ' .. table.concat(list, ' '))
  end
end
return text(now) .. (alive and ' 1 ' or ' 0 ') .. text(token) ..
  (news[me] and ' ' .. table.concat(news[me], ' ') or '')`,
};

// sync/redis/_inbox.ts
var LINGER = 250;
var inboxes = /* @__PURE__ */ new WeakMap();
function inboxOf(client) {
  let inbox = inboxes.get(client);
  if (inbox === void 0) inboxes.set(client, inbox = new Inbox(client));
  return inbox;
}
var Inbox = class {
  #client;
  #id = crypto.randomUUID();
  #recipients = /* @__PURE__ */ new Map();
  #addresses = 0;
  #close;
  #closing;
  constructor(client) {
    this.#client = client;
  }
  /** A name that no other limiter has, from which the script finds the channel. */
  newAddress() {
    return `${this.#id}/${++this.#addresses}`;
  }
  add(address, recipient) {
    this.#recipients.set(address, recipient);
    this.#closing?.clear();
  }
  delete(address) {
    const recipients = this.#recipients;
    if (!recipients.delete(address) || recipients.size > 0) return;
    this.#closing = this.#close && new Timer(LINGER, () => {
      this.#close();
      this.#close = void 0;
    });
  }
  /** Opens the connection, unless it is open. */
  listen() {
    if (this.#close || isClosed(this.#client)) return;
    this.#close = subscribe(this.#client, PREFIX + this.#id, this);
  }
  onMessage(message) {
    const [address, ...news] = message.split(" ");
    this.#recipients.get(address)?.onNews(news.map(Number));
  }
  onReady() {
    for (const recipient of this.#recipients.values()) recipient.onGap();
  }
  onError(error) {
    this.#forget();
    for (const recipient of this.#recipients.values()) recipient.onDeaf(error);
  }
  onEnd() {
    this.#forget();
    this.onReady();
  }
  #forget() {
    this.#closing?.clear();
    this.#close = void 0;
  }
};

// sync/redis/_member.ts
var TRUSTED = 0.9;
var PATIENCE = 1e3;
var Ticket = class {
  arrival = now();
  /** Its number in Redis, or 0 while it is in the backlog. */
  id = 0;
  /** 0 until Redis has given it a slot. */
  token = 0;
  /** Runs if the lease is lost after the caller has taken the slot. */
  onLost;
  // The rest belongs to the member.
  onRefused;
  onTurn;
  waiter;
  backlogged;
};
var micros = (ms) => Math.ceil(Math.min(ms, FOREVER) * 1e3);
var Member = class {
  /** What its keys start with. */
  stem;
  #client;
  #name;
  #terms;
  #inbox;
  #address;
  #keys;
  /** Every caller who has not taken a slot yet. */
  #waiters = new WaitList();
  #backlog = new WaitList();
  /** The tickets that Redis has been sent, queued or holding. */
  #tickets = /* @__PURE__ */ new Map();
  #lastId = 0;
  #confirmedId = 0;
  #turnTaken = false;
  /** The tickets that the next call gives back, unused and used. */
  #dropped = [];
  #started = [];
  /** Those who wait for a call, by its number, to be confirmed. */
  #releases = new WaitList();
  #calls = 0;
  #call;
  /** The last error, until a call succeeds. */
  #failure;
  /** The newest token in a reply. Later replies leave out older grants. */
  #since = 0;
  /** The server's clock less ours, as far as the replies pin it down. */
  #offset = Infinity;
  /** `Infinity` without a lease. It counts from a sending, so it is never late. */
  #validUntil = Infinity;
  #expired;
  /** When to call Redis even with nothing to say. */
  #dueAt = Infinity;
  #timer;
  #timerAt = Infinity;
  #stepping = false;
  constructor(client, name, terms) {
    checkClient(client);
    if (typeof name !== "string") throw invalid("name", "a string", name);
    this.#client = client;
    this.#name = name;
    this.#terms = { ...terms, lease: Math.min(terms.lease, FOREVER) };
    this.#inbox = inboxOf(client);
    this.#address = this.#inbox.newAddress();
    this.stem = stemOf(terms.interval > 0 ? "rate" : "semaphore", name);
    this.#keys = keysOf(this.stem, this.#address);
  }
  /**
   * Calls `start`, which must not throw, in the caller's async context once a
   * slot is held; or `reject`. With `refuse`, calls that instead of waiting for
   * a slot. Throws if the caller has aborted.
   */
  request(parent, reject, start, refuse) {
    this.checkLease();
    throwIfAborted(parent);
    const claimed = this.#tickets.size + this.#backlog.size;
    if (refuse && claimed >= this.#terms.max) return refuse();
    const ticket = new Ticket();
    ticket.onRefused = refuse;
    ticket.waiter = this.#waiters.add(ticket, parent, noop, (reason) => {
      this.giveBack(ticket);
      reject(reason);
    });
    this.#postpone(ticket);
    this.#awaitTurn(ticket, start);
    this.#schedule();
  }
  /** Frees a ticket's place or slot; after a start, only `interval` later. */
  giveBack(ticket, started = false) {
    ticket.backlogged.remove();
    if (this.#tickets.delete(ticket.id)) {
      (started ? this.#started : this.#dropped).push(ticket.id);
    }
    this.#schedule();
  }
  /**
   * Resolves when Redis knows of all that was given back, or cannot be told
   * soon, or `parent` aborts. Never rejects.
   */
  confirmation(parent) {
    return new Promise((resolve) => {
      if (parent?.aborted || !this.#hasReturns()) return resolve();
      const done = () => {
        timer.clear();
        resolve();
        this.#schedule();
      };
      const waiter = this.#releases.add(this.#calls + 1, parent, done, done);
      const timer = new Timer(PATIENCE, () => waiter.resolve());
    });
  }
  /** Notices a lease that has run out. After a freeze, the timer is too late. */
  checkLease() {
    if (now() >= this.#validUntil) this.#lapse(this.#expiry());
  }
  /** The error with which a held ticket is about to be lost. Changes no state. */
  overdue(ticket) {
    const isOver = now() >= this.#validUntil && this.#tickets.has(ticket.id);
    return isOver ? this.#expiry() : void 0;
  }
  onNews(news) {
    for (let i = 0; i < news.length; i += 2) {
      const ticket = this.#tickets.get(news[i]);
      if (ticket) ticket.token = news[i + 1];
      else if (news[i] === 0) this.#callBy(now() + news[i + 1] / 1e3);
    }
    this.#schedule();
  }
  onGap() {
    this.#callBy(-Infinity);
    this.#schedule();
  }
  onDeaf(error) {
    if (this.#isBlocked()) this.#waiters.rejectAll(error);
  }
  #expiry() {
    return this.#expired ??= this.#loss("was not renewed in time");
  }
  #loss(why) {
    const message = `The lease on ${JSON.stringify(this.#name)} ${why}`;
    return new LeaseLostError(message, this.#failure);
  }
  #postpone(ticket) {
    ticket.id = ticket.token = 0;
    ticket.backlogged = this.#backlog.add(ticket, void 0, noop, noop);
  }
  /**
   * Callers take their slots one by one, each in a continuation of its own, and
   * stay in line until then: the task before may block for longer than the lease.
   */
  #awaitTurn(ticket, start) {
    new Promise((resolve) => ticket.onTurn = resolve).then(() => {
      this.checkLease();
      if (this.#waiters.peek() === ticket.waiter && ticket.token > 0) {
        ticket.waiter.remove();
        start(ticket);
      } else {
        this.#awaitTurn(ticket, start);
      }
      this.#turnTaken = false;
      this.#step();
    });
  }
  /** Whether Redis has told the first caller to wait. */
  #isBlocked() {
    const first = this.#waiters.peek()?.data;
    return first?.token === 0 && first.id > 0 && first.id <= this.#confirmedId;
  }
  #hasReturns() {
    return this.#dropped.length + this.#started.length > 0;
  }
  #canQueue() {
    return this.#backlog.size > 0 && this.#tickets.size < this.#terms.max;
  }
  #callBy(time) {
    this.#dueAt = Math.min(this.#dueAt, time);
  }
  /** Takes a step in a microtask, so that a burst of callers makes one call. */
  #schedule() {
    if (this.#stepping) return;
    this.#stepping = true;
    Promise.resolve().then(() => {
      this.#stepping = false;
      this.#step();
    });
  }
  /** Does whatever the state asks for. Every change ends here. */
  #step() {
    if (this.#turnTaken) return;
    this.checkLease();
    const first = this.#waiters.peek()?.data;
    if (first?.token) {
      this.#turnTaken = true;
      return first.onTurn();
    }
    const call = this.#call;
    const hasNews = !call && (this.#hasReturns() || this.#canQueue());
    if (!call?.inFlight && (hasNews || now() >= this.#dueAt)) {
      this.#send(this.#call ??= this.#compose());
    }
    const active = this.#waiters.size + this.#tickets.size > 0;
    if (active || this.#releases.size > 0) this.#inbox.add(this.#address, this);
    else this.#inbox.delete(this.#address);
    if (this.#isBlocked()) this.#inbox.listen();
    const dueAt = this.#call?.inFlight ? Infinity : this.#dueAt;
    this.#wakeBy(active ? Math.min(dueAt, this.#validUntil) : Infinity);
  }
  /** Keeps a timer that is early: the step that it takes sets the next one. */
  #wakeBy(time) {
    if (time >= this.#timerAt && time < Infinity) return;
    this.#timer?.clear();
    this.#timerAt = time;
    if (time === Infinity) return;
    this.#timer = new Timer(time - now(), () => {
      this.#timerAt = Infinity;
      this.#step();
    });
  }
  #compose() {
    const { max, lease, interval } = this.#terms;
    const time = now();
    const tries = [];
    let queued = "";
    while (this.#canQueue()) {
      const ticket = this.#backlog.peek().data;
      ticket.backlogged.remove();
      this.#tickets.set(ticket.id = ++this.#lastId, ticket);
      const once = ticket.onRefused ? 1 : 0;
      if (once) tries.push(ticket);
      queued += `${ticket.id}:${micros(time - ticket.arrival)}:${once} `;
    }
    const fresh = this.#validUntil === Infinity;
    if (fresh && queued) this.#validUntil = time + lease * TRUSTED;
    const numbers = [
      Math.min(max, FOREVER),
      micros(lease),
      micros(interval),
      ++this.#calls,
      fresh ? 1 : 0,
      this.#tickets.size - tries.length,
      fresh ? 0 : this.#since,
      Math.floor(Math.min((time + this.#offset) * 1e3, 2 ** 53)),
    ];
    const lists = [numbers, this.#dropped.splice(0), this.#started.splice(0)];
    const args = [this.#address, ...lists.map((n) => n.join(" ")), queued];
    return { args, tries, inFlight: false };
  }
  #send(call) {
    const sentAt = now();
    call.inFlight = true;
    this.#dueAt = Infinity;
    evaluate(this.#client, SYNC, this.#keys, call.args).then((reply) => {
      this.checkLease();
      if (call === this.#call) this.#confirm(call, sentAt, reply);
      this.#step();
    }, (error) => {
      this.checkLease();
      if (call === this.#call) this.#fail(call, error);
      this.#step();
    });
  }
  #confirm(call, sentAt, reply) {
    const [time, alive, token, ...news] = reply.split(" ").map(Number);
    this.#call = this.#failure = void 0;
    while (this.#releases.peek()?.data === this.#calls) {
      this.#releases.peek().resolve();
    }
    if (!alive) return this.#lapse(this.#loss("is no longer known to Redis"));
    this.#since = token;
    this.#confirmedId = this.#lastId;
    const offset = Math.min(this.#offset, time / 1e3 - sentAt);
    this.#offset = Math.max(offset, time / 1e3 - now());
    this.onNews(news);
    for (const ticket of call.tries) {
      if (ticket.token > 0 || !this.#tickets.delete(ticket.id)) continue;
      ticket.waiter.remove();
      ticket.onRefused();
    }
    if (this.#tickets.size > 0 || this.#hasReturns()) {
      this.#validUntil = sentAt + this.#terms.lease * TRUSTED;
      this.#callBy(sentAt + this.#terms.lease / 3);
    } else {
      this.#validUntil = this.#dueAt = Infinity;
      if (this.#waiters.size === 0) this.#offset = Infinity;
    }
  }
  /**
   * One failure is a dropped connection, and the call goes again at once. More
   * are an outage: waiters get the error, and only holders keep trying.
   */
  #fail(call, cause) {
    const outage = this.#failure !== void 0;
    this.#failure = { cause };
    if (outage) {
      this.#waiters.rejectAll(cause);
      this.#releases.resolveAll();
    }
    call.inFlight = false;
    const pause = outage ? Math.min(this.#terms.lease / 10, PATIENCE) : 0;
    this.#dueAt = now() + pause;
    if (!outage || this.#tickets.size > 0) return;
    this.#call = this.#failure = void 0;
    this.#validUntil = this.#dueAt = this.#offset = Infinity;
    this.#dropped.length = this.#started.length = 0;
  }
  /**
   * Gives the lease up. Holders lose their slots. Waiters queue again with
   * their old times, and with new numbers, which no late message can mean.
   */
  #lapse(error) {
    const tickets = [...this.#tickets.values()];
    this.#tickets.clear();
    this.#expired = void 0;
    this.#validUntil = Infinity;
    this.#releases.resolveAll();
    const waiting = this.#waiters.toArray().map((waiter) => waiter.data);
    for (const ticket of waiting) {
      if (ticket.id > 0) this.#dropped.push(ticket.id);
      ticket.backlogged.remove();
    }
    this.#call = this.#compose();
    for (const ticket of waiting) this.#postpone(ticket);
    this.onGap();
    for (const ticket of tickets) ticket.onLost?.(error);
  }
};

// sync/redis/rate_limiter.ts
var LEASE = 3e3;
var RedisRateLimiter = class {
  #client;
  // A semaphore whose slots come free `interval` after Redis hears of the start.
  // Counted from the grant, a late start and a prompt one could be too close.
  #member;
  /** Makes a limiter. Nothing is sent to Redis before the first call. */
  constructor(client, name, options) {
    checkOptions(options);
    const { limit, interval } = options;
    checkLimit("limit", limit);
    checkPeriod("interval", interval);
    this.#client = client;
    this.#member = new Member(client, name, {
      max: limit,
      lease: LEASE,
      // Without a limit, a start need not be remembered.
      interval: limit === Infinity ? Number.MIN_VALUE : interval,
    });
  }
  /** Waits for a start, and counts it. A cancelled call counts nothing. */
  acquire(options) {
    return new Promise(
      (resolve, reject) => this.#request(options, resolve, reject),
    );
  }
  /**
   * Asks Redis to count a start, which it does if that needs no wait and
   * overtakes nobody. A cancelled call counts nothing.
   */
  tryAcquire(options) {
    return new Promise(
      (resolve, reject) =>
        this.#request(
          options,
          () => resolve(true),
          reject,
          () => resolve(false),
        ),
    );
  }
  /**
   * Runs `task` when the rate allows, and counts the moment that it starts.
   * A cancelled call rejects at once, and aborts the task's signal.
   */
  run(task, options) {
    return new Promise((resolve, reject) => {
      checkFunction("task", task);
      const parent = scopeOf(options);
      this.#member.request(parent, reject, (ticket) => {
        const job = new RemoteJob(parent, resolve, reject);
        this.#member.giveBack(ticket, true);
        job.confirmation = this.#member.confirmation(parent);
        job.start(task);
      });
    });
  }
  /**
   * Lets no process be given a start for `ms` milliseconds, as after a 429. It
   * never shortens an earlier pause. A cancelled call rejects at once, but a
   * pause that is already on its way takes effect.
   */
  async pauseFor(ms, options) {
    checkDuration("ms", ms);
    const keys = [this.#member.stem + "pause"];
    const args = [String(Math.ceil(Math.min(ms, FOREVER)))];
    const pause = () => evaluate(this.#client, PAUSE, keys, args);
    await runJob(pause, scopeOf(options));
  }
  #request(options, resolve, reject, refuse) {
    this.#member.request(scopeOf(options), reject, (ticket) => {
      resolve();
      nextTurn(() => this.#member.giveBack(ticket, true));
    }, refuse);
  }
};

// sync/redis/_signal.ts
function watchedSignal(scope, overdue) {
  const signal = signalOf(scope);
  const early = () => scope.aborted ? void 0 : overdue();
  const real = (key) => Reflect.get(AbortSignal.prototype, key, signal);
  return Object.defineProperties(signal, {
    aborted: { get: () => real("aborted") || early() !== void 0 },
    reason: { get: () => early() ?? real("reason") },
    throwIfAborted: {
      value() {
        if (signal.aborted) throw signal.reason;
      },
    },
  });
}

// sync/redis/semaphore.ts
var LeasedPermit = class extends BasePermit {
  token;
  #member;
  #ticket;
  #scope = new Scope();
  #signal;
  #released;
  constructor(member, ticket) {
    super();
    this.token = ticket.token;
    this.#member = member;
    this.#ticket = ticket;
    ticket.onLost = (error) => this.#scope.abort(error);
  }
  get signal() {
    return this.#signal ??= watchedSignal(
      this.#scope,
      () => this.#member.overdue(this.#ticket),
    );
  }
  release() {
    return this.#released ??= release(this.#member, this.#ticket);
  }
  [Symbol.asyncDispose]() {
    return this.release();
  }
};
function release(member, ticket, parent) {
  member.checkLease();
  member.giveBack(ticket);
  return member.confirmation(parent);
}
var RedisSemaphore = class {
  #member;
  /** Makes a semaphore. Nothing is sent to Redis before the first call. */
  constructor(client, name, options = {}) {
    checkOptions(options);
    const { max = 1, lease = 3e4 } = options;
    checkLimit("max", max);
    const inRange = typeof lease === "number" && lease >= 10;
    checkNumber("lease", lease, inRange, "10 or more milliseconds");
    this.#member = new Member(client, name, { max, lease, interval: 0 });
  }
  /** Waits for a permit. A cancelled call takes nothing. */
  acquire(options) {
    return new Promise(
      (resolve, reject) => this.#request(options, resolve, reject),
    );
  }
  /**
   * Asks Redis for a permit, and gets one if that needs no wait and overtakes
   * nobody. A cancelled call takes nothing.
   */
  tryAcquire(options) {
    return new Promise(
      (resolve, reject) =>
        this.#request(options, resolve, reject, () => resolve(void 0)),
    );
  }
  /**
   * Runs `task` in a slot. A cancelled call rejects at once and aborts the
   * task's signal, but the slot stays taken until the task has settled. If the
   * lease is lost, the call rejects and the signal aborts with a
   * `LeaseLostError`.
   */
  run(task, options) {
    return new Promise((resolve, reject) => {
      checkFunction("task", task);
      const parent = scopeOf(options);
      const member = this.#member;
      member.request(parent, reject, (ticket) => {
        const job = new RemoteJob(parent, resolve, reject);
        ticket.onLost = (error) => job.abort(error);
        job.onEnd = () => job.confirmation = release(member, ticket, parent);
        watchedSignal(job.scope, () => member.overdue(ticket));
        job.start(task);
      });
    });
  }
  #request(options, resolve, reject, refuse) {
    const member = this.#member;
    const start = (ticket) => resolve(new LeasedPermit(member, ticket));
    member.request(scopeOf(options), reject, start, refuse);
  }
};
export { LeaseLostError, RedisRateLimiter, RedisSemaphore };
