import { runJob } from "../../_internal/job.ts";
import { type Scope, throwIfAborted } from "../../_internal/scope.ts";
import { sleep } from "../../_internal/sleep.ts";
import { now } from "../../_internal/timer.ts";
import type { Connection } from "./_connection.ts";
import { FailureRun } from "./_outage.ts";
import { BadReplyError, FOREVER } from "./_protocol.ts";
import { PAUSE } from "./_script.ts";

/**
 * Stores a pause of `ms` under `key`, and tries again through a short outage. It does
 * not wait for a member's call, for every moment lets more starts through.
 */
export async function storePause(
  connection: Connection,
  key: string,
  ms: number,
  parent: Scope | undefined,
): Promise<void> {
  const end = now() + ms;
  let outage: FailureRun | undefined;
  do {
    throwIfAborted(parent);
    const left = Math.ceil(Math.min(outage ? end - now() : ms, FOREVER));
    try {
      const sent = connection.evaluate(PAUSE, [key], [`${left}`]);
      const reply = await runJob(sent, parent);
      if (String(reply) === "OK") return;
      throw new BadReplyError(reply);
    } catch (error) {
      throwIfAborted(parent);
      const wait = (outage ??= new FailureRun()).fail(error);
      if (outage.isHopeless || connection.isClosed) throw error;
      await sleep(wait, parent);
    }
  } while (now() < end);
}
