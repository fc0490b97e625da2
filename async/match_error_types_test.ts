import { assertType, type IsExact } from "@std/testing/types";
import { type ErrorCase, matchError } from "./match_error.ts";

abstract class HttpError extends Error {
  constructor(readonly status: number) {
    super();
  }
}

function _types(error: unknown, table: ErrorCase<Error, string>[]) {
  const result = matchError(error, [
    [HttpError, (error) => error.status],
    [AggregateError, (error) => {
      assertType<IsExact<typeof error, AggregateError>>(true);
      return error.message;
    }],
    [DOMException, () => null],
  ]);
  assertType<IsExact<typeof result, number | string | null>>(true);
  const open = matchError(error, [[TypeError, (e) => e.name]], (e) => [e]);
  assertType<IsExact<typeof open, string | unknown[]>>(true);
  const listed = matchError(error, table);
  assertType<IsExact<typeof listed, string>>(true);
  const fallback = matchError(error, [], () => new Date());
  assertType<IsExact<typeof fallback, Date>>(true);

  // @ts-expect-error: a TypeError has no status
  matchError(error, [[TypeError, (error) => error.status]]);
  // @ts-expect-error: the handler needs more than the class gives
  matchError(error, [[TypeError, (error: HttpError) => error.status]]);
  // @ts-expect-error: a name is no class
  matchError(error, [["TypeError", () => 1]]);
}

function _asResult(error: unknown): number {
  // @ts-expect-error: a handler gives a string
  const _wrong: number = matchError(error, [[TypeError, (e) => e.message]]);
  return matchError(error, [[HttpError, (e) => e.status], [Error, () => 500]]);
}
