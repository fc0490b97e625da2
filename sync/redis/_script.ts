// What runs in Redis. `_protocol.ts` has what goes in and comes out, and `_keys.ts`
// the keys. It calls no command that docs/redis.md does not list for a restricted user.

import type { Script } from "./_connection.ts";
import { CHANNEL_PREFIX } from "./_keys.ts";
import { BATCH, FOREVER } from "./_protocol.ts";
import { METERS } from "./_script_meters.ts";

/** Holds a rate limiter back for `ARGV[1]` ms, unless it is for longer. Gives `"OK"`. */
export const PAUSE: Script = {
  source: `if math.max(redis.call('PTTL', KEYS[1]), 0) < tonumber(ARGV[1]) then
  redis.call('SET', KEYS[1], '1', 'PX', ARGV[1])
end
return 'OK'`,
};

const PRELUDE = `
local run = redis.call
local BATCH, FOREVER, MINUTE, TOLERANCE = ${BATCH}, ${
  FOREVER * 1000
}, 60e6, 1e-9
local leases, queue, holders, tokenKey, callKey, stateKey, starts, pause, presumed =
  unpack(KEYS)
-- The logs of the windows follow those keys.
local FIRST_LOG = 10
local isRate = starts ~= nil
local me, call = ARGV[1], cjson.decode(ARGV[2])
local reports, arrivals = cjson.decode(ARGV[3]), cjson.decode(ARGV[4])
local limits, previous = cjson.decode(ARGV[5]), ARGV[6] and cjson.decode(ARGV[6])
local clock = run('TIME')
local now = clock[1] * 1e6 + clock[2]

-- Numbers go to commands as text, for Redis 7.2.4 would turn some into "1e+12".
local function text(number) return string.format('%.0f', number) end
local function exact(number) return string.format('%.17g', number) end
local function millis(micros) return text(micros / 1000 + 1) end
local function expireAt(key, time) run('PEXPIREAT', key, millis(time)) end
local function push(list, a, b) list[#list + 1] = a; list[#list + 1] = b end
local function scoreAt(key, rank)
  rank = text(rank)
  return tonumber(run('ZRANGE', key, rank, rank, 'WITHSCORES')[2])
end
-- In parts, for unpack() has a limit.
local function each(command, key, list)
  for i = 1, #list, 1000 do
    run(command, key, unpack(list, i, math.min(i + 999, #list)))
  end
end

-- A ticket is "MEMBER/N", with any weight before the N, as in "MEMBER/tokens=40,N".
local NO_WEIGHT, weights = {}, {}
local function ownerOf(ticket) return ticket:match('^(.*)/') end
local function numberOf(ticket) return ticket:match('^.*%D(%d+)$') end
local function weightOf(ticket)
  if not ticket:find('=', 1, true) then return NO_WEIGHT end
  if weights[ticket] then return weights[ticket] end
  local weight = {}
  weights[ticket] = weight
  for unit, amount in ticket:match('^.*/(.*)'):gmatch('([^=]*)=([^,]*),') do
    weight[unit] = tonumber(amount)
  end
  return weight
end

local lastCall, lastArrival = (run('GET', callKey) or '0 0'):match('(%d+) (%d+)')
lastCall, lastArrival = tonumber(lastCall), tonumber(lastArrival)
if call.number < lastCall then return 'superseded' end
local token = tonumber(run('GET', tokenKey) or 0)
local state = run('GET', stateKey)
state = state and cjson.decode(state) or {}
`;

const ACCOUNTING = `
-- What the holders take: 1 each, and in each unit the extra that they weigh above 1.
-- That is tallied from when the first ticket with a weight is queued.
local held, extra, hasWeights = run('ZCARD', holders), {}, state.tally ~= nil
local function tally(ticket, sign)
  for unit, amount in pairs(hasWeights and weightOf(ticket) or NO_WEIGHT) do
    extra[unit] = (extra[unit] or 0) + sign * (amount - 1)
  end
end
local function fingerprint() return text(held) .. ' ' .. text(token) end
local function removeHolder(ticket)
  if run('ZREM', holders, ticket) == 0 then return false end
  held = held - 1
  tally(ticket, -1)
  return true
end

-- A release that knows only layout 1 changes the holders and not the tally. That
-- shows in their number or in the token, and they are then weighed afresh.
local function loadTally()
  if not hasWeights or held == 0 then return end
  if state.tally == fingerprint() then
    for unit, amount in pairs(state.extra) do extra[unit] = tonumber(amount) end
  else
    for _, ticket in ipairs(run('ZRANGE', holders, '0', '-1')) do tally(ticket, 1) end
  end
end

local meters, hasBucket = limits.meters, false
local function roomIn(meter)
  local used = isRate and meter.starts.used() or 0
  return meter.capacity - used - held - (extra[meter.unit] or 0)
end

-- After an update, a rate that is new takes over what the first old one of its unit has
-- counted: as one start, at the time of the last, and no more than it can hold.
local function carryOver(logKeys)
  local current, before, sources = {}, {}, {}
  for _, meter in ipairs(meters) do current[meter.name] = meter.starts end
  for _, old in ipairs(previous.meters) do
    before[old.name] = true
    sources[old.unit] = sources[old.unit] or current[old.name] or openRate(old, logKeys[old.name])
  end
  for _, meter in ipairs(meters) do
    local source = not before[meter.name] and sources[meter.unit]
    local time = source and source.lastStart()
    local missing = time and math.min(source.used(), meter.capacity) - meter.starts.used()
    if time and missing > TOLERANCE then
      meter.starts.record(me .. '/update' .. text(call.number), math.ceil(missing), time)
    end
  end
  for _, source in pairs(sources) do source.save() end
end

local function openRates()
  local logKeys = {}
  for i = FIRST_LOG, #KEYS do logKeys[KEYS[i]:match('^.*}:(.*)')] = KEYS[i] end
  for _, meter in ipairs(meters) do
    meter.starts = openRate(meter, logKeys[meter.name])
    hasBucket = hasBucket or meter.kind == 'bucket'
  end
  if previous then carryOver(logKeys) end
end
local function forEachRate(method, ticket, time)
  local weight = weightOf(ticket)
  for _, meter in ipairs(meters) do
    meter.starts[method](ticket, weight[meter.unit] or 1, time)
  end
end

-- What each member is to be told: a ticket's N and its token, or 0 and how soon to call.
local news = {}
local function tell(member, number, value)
  news[member] = news[member] or {}
  push(news[member], number, text(value))
end
local function wake(member, wait) tell(member, '0', math.max(math.ceil(wait), 0)) end
`;

const STEPS = `
-- Processes that disagree on the limits show in that more is taken than this one allows.
local function isOverLimit()
  for _, meter in ipairs(meters) do
    if roomIn(meter) < -TOLERANCE then return true end
  end
  return false
end

-- Weights can hide that, so each call then notes its limits. Says whether another
-- process, whose lease may still run, has noted other ones.
local function noteLimits()
  local own = ARGV[5]:match('"meters":(.*)')
  if state.limits ~= own then
    local last = scoreAt(leases, -1)
    state.mixedUntil = state.limits and text(math.max(last or 0, now + limits.lease))
    state.limits = own
  end
  return now < tonumber(state.mixedUntil or 0)
end

-- Removes the members whose lease is over. Says whether this one's goes on, and
-- whether any was removed.
local function removeLapsed()
  local lapsed = {}
  local expired = run('ZRANGEBYSCORE', leases, '-inf', text(now), 'WITHSCORES')
  for i = 1, #expired, 2 do lapsed[expired[i]] = tonumber(expired[i + 1]) end
  local alive = not lapsed[me] and run('ZSCORE', leases, me) ~= false
  local isFresh = call.freshFrom > lastCall
  -- If a failover has lost a call that was answered, the tickets are in doubt.
  if alive and (isFresh or call.confirmed > lastCall) then lapsed[me], alive = now, false end
  if isFresh then alive, lastArrival = true, 0 end
  if not next(lapsed) then return alive, false end

  local gone = {}
  for _, ticket in ipairs(run('ZRANGE', queue, '0', '-1')) do
    if lapsed[ownerOf(ticket)] then push(gone, ticket) end
  end
  each('ZREM', queue, gone)
  for _, ticket in ipairs(run('ZRANGE', holders, '0', '-1')) do
    local ended = lapsed[ownerOf(ticket)]
    if ended and removeHolder(ticket) and isRate then
      -- It may have been used until its lease ended. If it was not, its owner takes
      -- this back with its next call.
      forEachRate('record', ticket, ended)
      if hasBucket then run('ZADD', presumed, text(ended), ticket) end
    end
  end
  for member in pairs(lapsed) do run('ZREM', leases, member) end
  if hasBucket then
    run('ZREMRANGEBYSCORE', presumed, '-inf', text(now - limits.memory))
    expireAt(presumed, now + limits.memory)
  end
  return alive, true
end

local function settle(ticket, report)
  local estimate, actual = weightOf(ticket), weightOf('/' .. report.actual)
  for _, meter in ipairs(meters) do
    local before, after = estimate[meter.unit] or 1, actual[meter.unit]
    if after and after ~= before then meter.starts.settle(ticket, before, after) end
  end
end

-- Takes tickets back, and counts their starts. Says whether any was dropped, and settled.
local function applyReports()
  local types = {}
  for _, report in ipairs(reports) do
    local ticket = me .. '/' .. report.ticket
    if report.call <= lastCall then
      -- An earlier call has applied it.
    elseif report.type == 'settle' then
      settle(ticket, report)
    else
      if not removeHolder(ticket) and run('ZREM', queue, ticket) == 0 and isRate then
        local time = hasBucket and tonumber(run('ZSCORE', presumed, ticket))
        if time then run('ZREM', presumed, ticket) end
        forEachRate('retract', ticket, time)
      end
      if report.type == 'start' then forEachRate('record', ticket, now) end
    end
    types[report.type] = true
  end
  return types.drop, types.settle
end

-- Queues the new tickets by when their callers came, and gives those that only try.
local function enqueue()
  local entries, tries = {}, {}
  for _, arrival in ipairs(arrivals) do
    if arrival.call > lastCall then
      local ticket = me .. '/' .. arrival.ticket
      lastArrival = math.max(lastArrival + 1, math.min(call.sentAt, now) - arrival.age)
      push(entries, text(lastArrival), ticket)
      tries[ticket] = arrival.isTry
      hasWeights = hasWeights or weightOf(ticket) ~= NO_WEIGHT
    end
  end
  each('ZADD', queue, entries)
  return tries
end

-- Tells this member again of the grants whose message or reply it may have missed.
local function repeatGrants()
  if not (call.waits or call.number == lastCall) or token <= call.lastToken then return end
  local recent = run('ZRANGEBYSCORE', holders, text(call.lastToken + 1), '+inf', 'WITHSCORES')
  for i = 1, #recent, 2 do
    if ownerOf(recent[i]) == me then tell(me, numberOf(recent[i]), recent[i + 1]) end
  end
end

local function fits(ticket)
  local weight = weightOf(ticket)
  for _, meter in ipairs(meters) do
    if (weight[meter.unit] or 1) > roomIn(meter) + TOLERANCE then return false end
  end
  return true
end

-- Grants the oldest tickets that fit, and gives the first that is left waiting.
local function serve(tries, pausedFor)
  local gone, granted, first = {}, {}, nil
  local rank, size = 0, 4
  repeat
    local page = run('ZRANGE', queue, text(rank), text(rank + size - 1))
    for _, ticket in ipairs(page) do
      if not pausedFor and #gone < BATCH and fits(ticket) then
        -- From the clock, so that tokens rise even when the key is gone.
        token, held = math.max(token + 1, now), held + 1
        tally(ticket, 1)
        push(gone, ticket)
        push(granted, text(token), ticket)
        tell(ownerOf(ticket), numberOf(ticket), token)
        tries[ticket] = nil
      elseif not tries[ticket] then
        first = ticket
        break
      end
    end
    local isLastPage = #page < size
    rank, size = rank + size, size * 4
  until first or isLastPage
  for ticket in pairs(tries) do push(gone, ticket) end
  each('ZREM', queue, gone)
  each('ZADD', holders, granted)
  if #granted > 0 then run('SET', tokenKey, text(token)) end
  return first
end

-- A member that was far from its turn has a long lease. If it has been given a start
-- early, and is dead, that would keep the others waiting.
local function shortenLeases()
  local ends, shortened = now + limits.lease, {}
  for member in pairs(news) do
    if member ~= me and tonumber(run('ZSCORE', leases, member) or 0) > ends then
      run('ZADD', leases, text(ends), member)
      shortened[member] = true
    end
  end
  return shortened
end

-- How long until time alone may let a ticket through, if it ever does.
local function waitOf(ticket, pausedFor)
  if not isRate then return fits(ticket) and 0 or nil end
  local wait, weight = pausedFor or 0, weightOf(ticket)
  for _, meter in ipairs(meters) do
    local amount = weight[meter.unit] or 1
    -- Its owner has higher limits, and has to work the wait out itself.
    if amount > meter.capacity then return ownerOf(ticket) ~= me and 0 or nil end
    -- Time frees nothing of what the holders take. Their reports wake the first in line.
    if amount > meter.capacity - held - (extra[meter.unit] or 0) + TOLERANCE then return nil end
    local excess = amount - roomIn(meter)
    if excess > TOLERANCE then wait = math.max(wait, meter.starts.waitFor(excess)) end
  end
  return math.min(wait, FOREVER)
end

-- Has all who wait call within a time.
local function wakeOthers(wait)
  local woken = { [me] = true }
  for _, ticket in ipairs(run('ZRANGE', queue, '0', text(4 * BATCH))) do
    local member = ownerOf(ticket)
    if not woken[member] then wake(member, wait) end
    woken[member] = true
  end
end

-- The end of a lease may free a slot, or a place ahead in the queue.
local function watchLeases()
  local soonest = run('ZRANGE', leases, '0', '1', 'WITHSCORES')
  for i = 1, #soonest, 2 do
    if soonest[i] ~= me then return wake(me, soonest[i + 1] - now) end
  end
end

-- A release that knows only layout 1 says nothing when it frees a slot above its own
-- max. Its members have a UUID of version 4, and are looked after four times a second.
local function watchOlderHolders()
  local SAMPLE, POLL = '7', 250e3
  for _, ticket in ipairs(run('ZRANGE', holders, '0', SAMPLE)) do
    if ticket:find('^%x+%-%x+%-4') then return wake(me, POLL) end
  end
end

-- Gives the length of this member's lease. One that only waits, for a turn that is
-- far off, keeps its place until then without a call, for a minute at most.
local function renew(isGranted, wait)
  if call.leaseFor == 'nothing' and not isGranted then
    run('ZREM', leases, me)
    return 0
  end
  local length = limits.lease
  if wait and call.leaseFor == 'place' and not isGranted then
    length = math.max(length, math.min(math.floor(wait), MINUTE))
  end
  run('ZADD', leases, text(now + length), me)
  return length
end

-- Stores the rest, and has every key expire once it no longer matters.
local function save(length)
  local remembered = math.max(length, limits.lease)
  -- Layout 2 would count a report twice that is sent again after this key has expired.
  if #reports > 0 and (hasBucket or ARGV[3]:find('"settle"', 1, true)) then
    remembered = remembered + math.min(limits.memory, MINUTE)
  end
  run('SET', callKey, text(call.number) .. ' ' .. text(lastArrival), 'PX', millis(remembered))
  local ends = math.max(scoreAt(leases, -1) or now + limits.lease, token)
  local expiry = millis(ends)
  run('PEXPIREAT', queue, expiry)
  run('PEXPIREAT', tokenKey, expiry)
  if isRate and held > 0 then
    -- A grant whose owner never reports still counts, and only these keys know of it.
    ends = ends + limits.memory
    expiry = millis(ends)
  end
  run('PEXPIREAT', leases, expiry)
  run('PEXPIREAT', holders, expiry)

  for _, meter in ipairs(isRate and meters or {}) do
    ends = math.max(ends, meter.starts.save())
  end
  if hasWeights then
    state.tally, state.extra = fingerprint(), {}
    for unit, amount in pairs(extra) do state.extra[unit] = exact(amount) end
  end
  if not next(state) then return end
  ends = math.max(ends, tonumber(state.expires or 0))
  state.expires = text(ends)
  run('SET', stateKey, cjson.encode(state), 'PX', millis(ends - now))
end

local function publish()
  for member, list in pairs(news) do
    if member ~= me then
      redis.pcall('PUBLISH', '${CHANNEL_PREFIX}' .. ownerOf(member),
        member .. ' ' .. table.concat(list, ' '))
    end
  end
end
`;

const MAIN = `
loadTally()
if isRate then openRates() end
local wasOverLimit = isOverLimit()
local alive, anyLapsed = removeLapsed()
local anyDropped, anySettled = applyReports()
local tries = alive and enqueue() or {}
if alive then repeatGrants() end
local isMixed = hasWeights and noteLimits()

local pauseLeft = isRate and run('PTTL', pause) or -1
local pausedFor = pauseLeft >= 0 and (pauseLeft + 1) * 1000
local first = serve(tries, pausedFor)
local isGranted = news[me] ~= nil
local shortened = isRate and shortenLeases() or {}

local wait = first and waitOf(first, pausedFor)
if wait then wake(ownerOf(first), wait) end
-- What has come free may be enough under another process's limits.
local freed = anyLapsed or anyDropped
if first and (freed and wasOverLimit or (freed or anySettled) and isMixed) then wakeOthers(0) end
if first and shortened[ownerOf(first)] then wakeOthers(limits.lease) end
if first and (call.waits or #arrivals > 0) then
  watchLeases()
  if not isRate and meters[1].capacity > 1 then watchOlderHolders() end
end

local length = alive and renew(isGranted, wait) or 0
save(length)
publish()
return string.format('{"now":%.0f,"alive":%s,"lease":%.0f,"token":%.0f,"news":[%s]}',
  now, tostring(alive), length, token, table.concat(news[me] or {}, ','))
`;

/**
 * The one call of a member: it takes tickets back, queues new ones, grants the oldest
 * that fit, and renews the lease. Read it from `MAIN`. A call that comes again changes
 * nothing, and is answered again.
 */
export const SYNC: Script = {
  sha: "f8dea4958faa353afcce966c351f7c98cfb5cd3e",
  source: `${PRELUDE}
local openRate
if isRate then ${METERS} end
${ACCOUNTING}${STEPS}${MAIN}`,
};
