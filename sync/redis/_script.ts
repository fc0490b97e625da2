// What runs in Redis, and the keys that it keeps. Processes on different
// releases share these keys and messages: docs/redis.md describes them, and a
// change that an older release would misread needs a new version in `PREFIX`.

import type { Script } from "./_client.ts";

/** Starts every key and channel. The number is the version of the layout. */
export const PREFIX = "weft:1:";

/** Stands for `Infinity`: 31 years, whose microseconds Lua still counts exactly. */
export const FOREVER = 1e12;

/**
 * What the keys of a limiter start with. The name is escaped by UTF-16 code
 * unit, so a brace cannot end the hash tag, and two lone surrogates do not both
 * become U+FFFD on the wire.
 */
export function stemOf(kind: string, name: string): string {
  const escaped = name.replace(
    /[^\w.:-]/g,
    (unit) => "%" + unit.charCodeAt(0).toString(16).padStart(4, "0"),
  );
  return `${PREFIX}{${kind}:${escaped}}:`;
}

/** The keys of {@linkcode SYNC}, for one member. */
export function keysOf(stem: string, member: string): string[] {
  return `leases queue holders token starts pause call:${member}`.split(" ")
    .map((key) => stem + key);
}

/** Holds a rate limiter back for `ARGV[1]` ms, unless it is for longer. */
export const PAUSE: Script = {
  source: `if math.max(redis.call('PTTL', KEYS[1]), 0) < tonumber(ARGV[1]) then
  redis.call('SET', KEYS[1], 1, 'PX', ARGV[1])
end`,
};

/**
 * The one call of a member: it renews the lease, gives tickets back, queues new
 * ones, and hands every free slot to the oldest ticket. Times are microseconds.
 *
 * `ARGV` is the member; then numbers, named in the script; the tickets that it
 * drops; those that it has used for a start; and the new ones, as
 * `ticket:age:once`.
 *
 * The reply is `now alive token news…`. News, there and in a message, is pairs:
 * a ticket and its token, or 0 and how soon to call again.
 */
export const SYNC: Script = {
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
