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

/** Every row, in the order of the tables. */
export const ROWS: readonly Row[] = [
  mapRow,
  mapSmallRow,
  pooledMapRow,
  queueRow,
  semaphoreRow,
  channelRow,
  deadlineRow,
  retryRow,
  policyRow,
  keysRow,
  keysGroupRow,
  manyKeysRow,
  mergeRow,
  batchRow,
  cancelDelayRow,
  cancelQueueRow,
  mapSignalRow,
  mapReadRow,
  queueSignalRow,
  queueReadRow,
  policySignalRow,
  policyReadRow,
  memoizeRow,
  queueMemoryRow,
  httpRow,
  fetchRow,
];
