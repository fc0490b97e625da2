// The part of the sync script that keeps the starts of a rate. It is Lua, and uses
// the keys and the helpers at the top of the script, in `_script.ts`.

/**
 * Defines `openRate(spec, key)`, which gives a meter for a `MeterSpec`. `key` is that of
 * its log, if it is a window.
 *
 * - `used()`: how much of its capacity the recorded starts take.
 * - `lastStart()`: the time of the newest, if there is one.
 * - `record(ticket, amount, time)`: counts a start.
 * - `retract(ticket, amount, time)`: takes back a start that was presumed at `time`.
 * - `settle(ticket, estimate, actual)`: corrects the amount of a start.
 * - `waitFor(excess)`: how long until that much is free. It may be too short, for
 *   whoever waits then asks again, but is never too long.
 * - `save()`: stores it, and gives the time until which that matters.
 */
export const METERS = `
-- How many starts that have left a window one call removes.
local MOST_PURGED = 2000

local function settleWindow(window, ticket, estimate, actual)
  local time = window.retract(ticket, estimate)
  if time then
    window.record(ticket, actual, time)
  elseif actual > estimate then
    -- Count the debt from now, or a call that outlasts the window would be free.
    window.record(ticket, actual - estimate, now)
  end
end

-- A sliding window of layout 2: a log of "AMOUNT TICKET" by time, and its total.
local function openWindow(spec, key)
  local interval = spec.interval
  local total, changed = tonumber(state[spec.name]), previous ~= nil
  local function entryOf(ticket, amount) return exact(amount) .. ' ' .. ticket end
  local function amountIn(entry) return tonumber(entry:match('^%S+')) end

  if total then
    -- What is left for the next call still counts, which errs on the safe side.
    local old = run('ZRANGEBYSCORE', key, '-inf', text(now - interval),
      'LIMIT', '0', text(MOST_PURGED))
    for _, entry in ipairs(old) do total = total - amountIn(entry) end
    each('ZREM', key, old)
    if run('ZCARD', key) == 0 then total = nil end
  end

  local window = {}
  function window.used() return math.max(total or 0, 0) end
  function window.lastStart() return scoreAt(key, -1) end
  function window.record(ticket, amount, time)
    if amount <= 0 or time + interval <= now then return end
    local added = run('ZADD', key, text(time), entryOf(ticket, amount))
    total, changed = (total or 0) + added * amount, true
  end
  function window.retract(ticket, amount)
    local entry = entryOf(ticket, amount)
    local time = total and run('ZSCORE', key, entry)
    if not time then return nil end
    run('ZREM', key, entry)
    total = total - amount
    return tonumber(time)
  end
  function window.settle(...) settleWindow(window, ...) end
  function window.waitFor(excess)
    local rank, size, wait = 0, 4, interval
    while total and rank < BATCH do
      local page = run('ZRANGE', key, text(rank), text(rank + size - 1), 'WITHSCORES')
      for i = 1, #page, 2 do
        excess, wait = excess - amountIn(page[i]), page[i + 1] + interval - now
        if excess <= TOLERANCE then return wait end
      end
      -- The rest is with holders, whose starts are yet to come.
      if #page < 2 * size then return interval end
      rank, size = rank + size, size * 4
    end
    return wait
  end
  function window.save()
    state[spec.name] = total and exact(total)
    local newest = total and changed and scoreAt(key, -1)
    if not newest then return now end
    expireAt(key, newest + interval)
    return newest + interval
  end
  return window
end

-- The interval that the scores of layout 1 go by. After an update it is the old one
-- until no start is left, for changing every score would take too long. Other processes
-- may have been on the new one for long, which shows in how far ahead the last score is.
local function noteBasis(interval)
  local newest = scoreAt(starts, -1)
  for _, old in ipairs(previous.meters) do
    if newest and old.kind == 'layout1' and old.interval ~= interval then
      local goesByLonger = newest > now + math.min(old.interval, interval)
      if goesByLonger == (old.interval > interval) then state.basis = text(old.interval) end
    end
  end
end

-- The window of layout 1, which has each start once, by when it leaves the window.
-- What a start weighs above 1 is in a window of layout 2.
local function openLayout1Window(spec, key)
  local extras, interval = openWindow(spec, key), spec.interval
  if previous and not state.basis then noteBasis(interval) end
  local basis, changed = tonumber(state.basis) or interval, previous ~= nil
  local cutoff = math.min(now + basis - interval, scoreAt(starts, MOST_PURGED) or math.huge)
  run('ZREMRANGEBYSCORE', starts, '-inf', text(cutoff))
  local count = run('ZCARD', starts)
  if count == 0 then basis, state.basis = interval, nil end
  local function leavesAt(rank)
    local score = scoreAt(starts, rank)
    return score and score - basis + interval
  end

  local window = {}
  function window.used() return count + extras.used() end
  function window.lastStart() return count > 0 and leavesAt(-1) - interval end
  function window.record(ticket, amount, time)
    if amount <= 0 or time + interval <= now then return end
    count, changed = count + run('ZADD', starts, text(time + basis), ticket), true
    extras.record(ticket, amount - 1, time)
  end
  function window.retract(ticket, amount)
    extras.retract(ticket, amount - 1)
    local score = run('ZSCORE', starts, ticket)
    if not score then return nil end
    count = count - run('ZREM', starts, ticket)
    return score - basis
  end
  function window.settle(...) settleWindow(window, ...) end
  function window.waitFor(excess)
    local wait = interval
    if extras.used() > 0 then
      -- One of the two parts has to free at least half.
      excess = excess / 2
      wait = extras.waitFor(excess)
    end
    local at = excess <= count and leavesAt(math.ceil(excess) - 1)
    return at and math.min(at - now, wait) or wait
  end
  function window.save()
    local last = changed and leavesAt(-1)
    if last then expireAt(starts, last) end
    return math.max(last or now, extras.save())
  end
  return window
end

-- A token bucket: how far below full it was at one time.
local function openBucket(spec)
  local rate = spec.limit / spec.interval
  local spent, at = (state[spec.name] or '0 0'):match('(%S+) (%S+)')
  spent, at = tonumber(spent), tonumber(at)
  -- How much of the refill this call has already set against what it takes back.
  local withheld = 0
  local function spend(amount, time)
    spent = math.max(spent - math.max(time - at, 0) * rate, 0)
    spent, at = math.max(spent + amount, 0), math.max(at, time)
    return spent
  end

  local bucket = {}
  function bucket.used() return math.max(spent - math.max(now - at, 0) * rate, 0) end
  function bucket.lastStart() return now end
  function bucket.record(_, amount, time) spend(amount, time) end
  function bucket.retract(_, amount, time)
    if not time then return end
    -- What has flowed back since then must not be given back a second time.
    local regained = math.min(math.max((now - time) * rate - withheld, 0), amount)
    withheld = withheld + regained
    spend(regained - amount, now)
  end
  function bucket.settle(_, estimate, actual) spend(actual - estimate, now) end
  function bucket.waitFor(excess) return excess / rate end
  function bucket.save()
    state[spec.name] = spend(0, now) > 0 and exact(spent) .. ' ' .. text(at) or nil
    return now + math.min(spent / rate, FOREVER)
  end
  return bucket
end

local kinds = { window = openWindow, layout1 = openLayout1Window, bucket = openBucket }
openRate = function(spec, key) return kinds[spec.kind](spec, key) end
`;
