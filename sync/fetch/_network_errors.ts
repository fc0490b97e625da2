// No standard says why a request failed, so these go by what each runtime and
// client is known to throw.

interface Failure {
  name?: unknown;
  code?: unknown;
  message?: unknown;
  cause?: Failure;
  // Where Node tried to connect.
  hostname?: string;
  port?: number;
  /** One for each address of the host. */
  errors?: Failure[];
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

/**
 * Whether a failure names a place other than `url`, to which it was redirected.
 * Deno has the URL in its message. Bun does not tell.
 */
function isElsewhere(failure: Failure, url: URL): boolean {
  const { message, hostname, port } = failure.errors?.[0] ?? failure;
  const href = /for url \((\S+)\)/.exec(`${message}`)?.[1];
  if (href) return href !== url.href.split("#")[0];
  const ownPort = +url.port || (url.protocol === "http:" ? 80 : 443);
  return (hostname ?? url.hostname) !== url.hostname ||
    (port ?? ownPort) !== ownPort;
}

/** Whether `error` says that no connection was made: to `url`, if that is given. */
export function neverConnected(error: unknown, url?: URL): boolean {
  return someCause(
    error,
    (cause) =>
      (NOT_CONNECTED.test(`${cause.code}`) ||
        NOT_CONNECTED_MESSAGE.test(`${cause.message}`)) &&
      !(url && isElsewhere(cause, url)),
  );
}

/** Whether Node or Bun has turned a request down, as for a wrong `Content-Length`. */
export function isRefusedByFetch(error: unknown): boolean {
  return someCause(
    error,
    ({ code }) => /ERR_(INVALID|NOT_|REQ_)/.test(`${code}`),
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
