import { assertType, type IsExact } from "@std/testing/types";
import { deadline } from "./deadline.ts";
import { Thenable, thenable } from "./thenable.ts";

class Query extends Thenable<string[]> {
  limit(): this {
    return this;
  }
  protected execute() {
    return Promise.resolve(["a"]);
  }
}

async function _class() {
  const query = new Query();
  const rows = await query.limit();
  assertType<IsExact<typeof rows, string[]>>(true);
  const count = query.then((rows) => rows.length, () => null);
  assertType<IsExact<typeof count, Promise<number | null>>>(true);
  const caught = query.catch((error) => [error]);
  assertType<IsExact<typeof caught, Promise<string[] | unknown[]>>>(true);
  const timed = deadline(query, 1);
  assertType<IsExact<typeof timed, Promise<string[]>>>(true);

  // @ts-expect-error: `execute` is protected
  query.execute();
  // @ts-expect-error: the class is abstract
  new Thenable();
}

async function _function() {
  const request = thenable({ id: 1 }, ({ id }) => Promise.resolve([id]));
  assertType<IsExact<typeof request.id, number>>(true);
  const ids = await request;
  assertType<IsExact<typeof ids, number[]>>(true);
  const ended = request.finally(() => {});
  assertType<IsExact<typeof ended, Promise<number[]>>>(true);

  // @ts-expect-error: only an object can take the methods
  thenable("text", () => 1);
}
