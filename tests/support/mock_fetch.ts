/** A status, a response, an error to reject with, or a function that gives one. */
type Answer =
  | number
  | Response
  | Error
  | ((input: string | Request, init: RequestInit) => unknown);

/** A `fetch` that gives each call the next answer, and the rest the last. */
export function mockFetch(...answers: Answer[]) {
  const sent: { input: string | Request; init: RequestInit; at: number }[] = [];
  const fetch = async (input: string | Request, init: RequestInit) => {
    const next = answers[sent.length] ?? answers.at(-1);
    sent.push({ input, init, at: performance.now() });
    const answer = typeof next === "function" ? await next(input, init) : next;
    if (answer instanceof Error) throw answer;
    return typeof answer === "number"
      ? new Response(null, { status: answer })
      : answer as Response;
  };
  return { fetch, sent };
}

/** An answer with headers, made anew for each call. */
export function answer(status: number, headers: Record<string, string>) {
  return () => new Response(null, { status, headers });
}

/** An answer that comes only as the abort of its request. */
export function stall(_: unknown, { signal }: RequestInit): Promise<never> {
  return new Promise((_, reject) =>
    signal!.addEventListener("abort", () => reject(signal!.reason))
  );
}

/** An answer whose body the test writes. As a real one, it fails on an abort. */
export function streaming(status = 200) {
  const bodies: {
    write(text: string): void;
    end(): void;
    fail(error: unknown): void;
    cancelled: boolean;
  }[] = [];
  const respond = (_: unknown, { signal }: RequestInit) => {
    let controller: ReadableStreamDefaultController;
    const body = {
      write: (text: string) =>
        controller.enqueue(new TextEncoder().encode(text)),
      end: () => controller.close(),
      fail: (error: unknown) => controller.error(error),
      cancelled: false,
    };
    bodies.push(body);
    signal!.addEventListener("abort", () => body.fail(signal!.reason));
    const stream = new ReadableStream({
      start: (given) => void (controller = given),
      cancel: () => void (body.cancelled = true),
    });
    return new Response(stream, { status });
  };
  return { respond, bodies };
}
