// What the laws bound, worked out from the run of a batch. Times in a run are in ms.

const { ceil, max } = Math;

/** A client has recovered once it is fast enough for this long, and on to the end. */
const RECOVERY_SPAN = 20_000;
/** The last seconds of work are stragglers, which cannot fill the server. */
const STRAGGLER_SECONDS = 5;
/** What a client may take beyond a multiple of the time of plain backoff. */
const ALLOWANCE = 5000;

const acceptedTimes = ({ log }) =>
  log.filter((entry) => entry.isAccepted).map((entry) => entry.sentAt);

/** When the last request to be accepted was sent. */
export const lastAcceptedAt = (run) => acceptedTimes(run).at(-1) ?? 0;

/** The seconds that a steady server waits for a `share` of its rate. */
function secondsToRecover({ steady }, run, share) {
  const accepted = acceptedTimes(run);
  // A pause that an earlier spell has asked for does not count.
  const start = run.log.filter((entry) => entry.sentAt < steady.from)
    .reduce((time, entry) => max(time, entry.pausedUntil), steady.from);
  const end = accepted.at(-ceil(STRAGGLER_SECONDS * steady.rate));
  if (end === undefined) return Infinity;
  const isFast = (from, to) =>
    accepted.filter((time) => time >= from && time < to).length >=
      share * steady.rate * (to - from) / 1000;
  if (end <= start + RECOVERY_SPAN) return 0;
  for (let from = start; from + RECOVERY_SPAN < end; from += 1000) {
    if (isFast(from, from + RECOVERY_SPAN) && isFast(from, end)) {
      return (from - start) / 1000;
    }
  }
  return Infinity;
}

/** The most sends of good URLs with none accepted, beyond one a second. */
function futileSends({ dead }, { log }) {
  let [sends, since, most] = [0, 0, 0];
  for (const { id, sentAt, isAccepted } of log) {
    if (isAccepted) [sends, since] = [0, sentAt];
    else if (!dead.has(id)) most = max(most, ++sends - (sentAt - since) / 1000);
  }
  return most;
}

/** `plainTime` is when plain backoff sent its last accepted request. */
export function figuresOf(server, run, plainTime) {
  const time = lastAcceptedAt(run);
  return {
    lostRequests: server.count - server.dead.size - run.fetched.size,
    secondsAfterLastAccepted: (run.endedAt - time) / 1000,
    secondsToMostOfRate: secondsToRecover(server, run, 0.8),
    secondsToHalfOfRate: secondsToRecover(server, run, 0.5),
    timeOverPlain: (time - ALLOWANCE) / plainTime,
    futileSends: futileSends(server, run),
  };
}
