import process from "node:process";

/** Milliseconds on a clock that all the Node processes of a machine share. */
export function clock(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}
