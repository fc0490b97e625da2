export type {
  AbortOptions,
  AttemptContext,
  AttemptTask,
  Context,
  Source,
  Task,
  Work,
} from "../_internal/types.ts";
