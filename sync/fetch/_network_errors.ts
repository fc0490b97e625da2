// No standard says why a request failed, so these go by what each runtime and
// client is known to throw.

interface Failure {
  name?: unknown;
  code?: unknown;
  message?: unknown;
  cause?: Failure;
}

/** Clients wrap the runtime's error, which wraps the socket's. Causes may be circular. */
const MAX_CAUSES = 4;

/** The codes of Node and Bun for a connection that was never made. */
const NOT_CONNECTED =
  /^(ECONNREFUSED|ConnectionRefused|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT)$/;
/** Deno has no codes. */
const NOT_CONNECTED_MESSAGE = /client error \(Connect\)/;

/** axios calls its timeout `ECONNABORTED`, and a browser's failure `ERR_NETWORK`. */
const LOST = /^(ECONN|ETIMEDOUT|EPIPE|E\w+UNREACH|ERR_NETWORK|UND_ERR_SOCKET)/;
/** Node and Deno; Chromium, Safari and Firefox; the OpenAI and Anthropic SDKs. */
const LOST_MESSAGE =
  /^(fetch failed|error (sending request|reading a body)|Failed to fetch|Load failed|NetworkError|Connection error\.|Request timed out)/;

function someCause(error: unknown, test: (cause: Failure) => boolean): boolean {
  let cause = error as Failure | undefined;
  for (let i = 0; cause && i < MAX_CAUSES; i++, cause = cause.cause) {
    if (test(cause)) return true;
  }
  return false;
}

/** Whether `error` says that no connection was made, so that nothing was sent. */
export function neverConnected(error: unknown): boolean {
  return someCause(
    error,
    ({ code, message }) =>
      NOT_CONNECTED.test(`${code}`) || NOT_CONNECTED_MESSAGE.test(`${message}`),
  );
}

/** Whether `error` is a timeout, or a connection that was refused or lost. */
export function isNetworkError(error: unknown): boolean {
  return neverConnected(error) || someCause(
    error,
    ({ name, code, message }) =>
      /TimeoutError$/.test(`${name}`) || LOST.test(`${code}`) ||
      LOST_MESSAGE.test(`${message}`),
  );
}
