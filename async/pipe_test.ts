import { assert, assertEquals, assertThrows } from "@std/assert";
import { spy } from "@std/testing/mock";
import { assertRejectsWith, ODD_ERRORS } from "../tests/support/outcome.ts";
import { foreign } from "../tests/support/sources.ts";
import { compose, pipe } from "./pipe.ts";

for (
  const [name, join] of [["pipe()", pipe], [
    "compose()",
    (...fns) => compose(...fns.reverse()),
  ]]
) {
  Deno.test(`${name} gives the first step the arguments, each other the awaited result, and all this`, async () => {
    const steps = [
      spy((a, b) => Promise.resolve(a + b)),
      spy((n) => foreign([n])),
      spy(String),
    ];
    const self = { joined: join(...steps) };
    assertEquals(steps[0].calls, []);
    const results = [self.joined(1, 2), self.joined(3, 4)];
    assertEquals(steps[0].calls.length, 2, "the first step runs at once");
    assertEquals(await Promise.all(results), ["3", "7"]);
    assertEquals(steps.map(({ calls }) => calls[0].args), [[1, 2], [3], [[3]]]);
    assert(steps.every(({ calls }) => calls[0].self === self));
  });

  Deno.test(`${name} stops at a failure, and rejects with that very value`, async () => {
    const later = spy();
    for (const error of ODD_ERRORS) {
      await assertRejectsWith(
        join(() => {
          throw error;
        }, later)(),
        error,
      );
      await assertRejectsWith(
        join(() => 1, () => Promise.reject(error), later)(),
        error,
      );
    }
    assertEquals(later.calls, []);
  });

  Deno.test(`${name} works with no step, and with twenty thousand`, async () => {
    assertEquals(await join()(1, 2), 1);
    assertEquals(await join(...Array(20_000).fill((n) => n + 1))(0), 20_000);
  });
}

Deno.test("pipe() and compose() throw for a bad step, and name its place", () => {
  for (const join of [pipe, compose]) {
    assertThrows(() => join(undefined, String), TypeError, '"fns[0]"');
    assertThrows(
      () => join(String, String, Promise.resolve()),
      TypeError,
      '"fns[2]"',
    );
  }
});
