// When a task has ended: its promise has settled, and so have the tasks that
// were cancelled through its context, at any depth.
//
// An abort hands its reason down, and no two aborts have the same one. So a
// nested task was cancelled through a context if both have the same reason. One
// with another reason was given up earlier, as by a timeout or a `race`.
//
// In two cases the reasons do not tell, and a check takes the side on which it
// cannot blame the library wrongly: a task that is given no context, and a
// shared run that several callers left for the same reason.

/** Whether nobody has to wait for `run` any more. */
export function hasEnded(run) {
  return endsWith(run, (inner, call) => {
    const { signal } = run.context;
    // A shared run belongs to the caller who left it last.
    const isRival = (peer) =>
      peer !== call && sameAbort(peer.source?.signal, signal);
    return sameAbort(inner.context.signal, signal) && !call.peers.some(isRival);
  }, hasEnded);
}

/** Whether nobody may wait for `run` any more. */
export function hasSurelyEnded(run) {
  return endsWith(run, (inner, call) => {
    const [own, { signal }] = [inner.context.signal, run.context];
    return own ? sameAbort(own, signal) : !call.traits.permit && run.aborted;
  }, hasSurelyEnded);
}

function endsWith(run, wasCancelled, isOver) {
  return run.settled &&
    run.calls.every((call) =>
      !call.hasParentContext || call.traits.walksAway ||
      call.peers.flatMap(({ runs }) => runs)
        .every((inner) => isOver(inner) || !wasCancelled(inner, call))
    );
}

function sameAbort(a, b) {
  return Boolean(a?.aborted && b?.aborted && a.reason === b.reason);
}
