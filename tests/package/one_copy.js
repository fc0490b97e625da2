// Is bundled beside the installed package, and then run.
import { DeadlineError } from "@weft/async";
import { timeOut } from "./dependency.cjs";

const error = await timeOut().catch((error) => error);
if (!(error instanceof DeadlineError)) {
  throw new Error("`import` and `require` gave two copies", { cause: error });
}
