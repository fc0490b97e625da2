import type { Row } from "../row.ts";
import { batchRow, deadlineRow, memoizeRow, retryRow } from "./calls.ts";
import { cancelDelayRow, cancelQueueRow } from "./cancel.ts";
import { fetchRow } from "./fetch.ts";
import { httpRow } from "./http.ts";
import { keysGroupRow, keysRow, manyKeysRow } from "./keys.ts";
import { mapReadRow, mapRow, mapSignalRow, mapSmallRow } from "./map.ts";
import { policyReadRow, policyRow, policySignalRow } from "./policy.ts";
import {
  queueMemoryRow,
  queueReadRow,
  queueRow,
  queueSignalRow,
} from "./queue.ts";
import { semaphoreRow } from "./semaphore.ts";
import { channelRow, mergeRow, pooledMapRow } from "./streams.ts";

/** Every row, in the order of the tables and of each round: the main ones first. */
export const ROWS: readonly Row[] = [
  policyRow,
  policySignalRow,
  policyReadRow,
  queueRow,
  queueSignalRow,
  queueReadRow,
  queueMemoryRow,
  mapRow,
  mapSignalRow,
  mapReadRow,
  mapSmallRow,
  fetchRow,
  httpRow,
  semaphoreRow,
  retryRow,
  batchRow,
  deadlineRow,
  memoizeRow,
  pooledMapRow,
  mergeRow,
  channelRow,
  cancelDelayRow,
  cancelQueueRow,
  keysRow,
  keysGroupRow,
  manyKeysRow,
];
