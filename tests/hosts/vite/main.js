import { DeadlineError, map } from "@weft/async";
import { timeOut } from "./dependency.cjs";

globalThis.outcome = {
  doubled: await map([1, 2, 3], (n) => n * 2, { concurrency: 2 }),
  isOneCopy: await timeOut().catch((error) => error instanceof DeadlineError),
};
