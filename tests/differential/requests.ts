// Random arguments for `fetch`, good and bad. A plan is plain data, from which the
// same arguments are made anew for each client.

const bytes = (text) => new TextEncoder().encode(text);

/** Each gives a body, and a way to change it once `fetch` has returned. */
const BODIES = {
  text: () => ["text"],
  bytes() {
    const view = bytes("a text").subarray(2);
    return [view, () => view.fill(0)];
  },
  blob: () => [new Blob(["text"], { type: "text/x" })],
  params() {
    const params = new URLSearchParams("a=text");
    return [params, () => params.set("a", "changed")];
  },
  form() {
    const form = new FormData();
    form.set("a", new File(["text"], "a.txt"));
    return [form]; // Node's own `fetch` would send a change after a 307.
  },
  stream: () => [new Blob(["text"]).stream()],
};

const HEADERS = {
  record() {
    const headers = { "x-test": "1" };
    return [headers, () => headers["x-test"] = "2"];
  },
  pairs() {
    const headers = [["x-test", "1"], ["x-more", "3"]];
    return [headers, () => headers[0][1] = "2"];
  },
  object() {
    const headers = new Headers({ "x-test": "1" });
    return [headers, () => headers.set("x-test", "2")];
  },
  map() {
    const headers = new Map([["x-test", "1"]]);
    return [headers, () => headers.set("x-test", "2")];
  },
};

export function planRequest(random) {
  const method = random.pick(["GET", "GET", "POST", "PUT", "PATCH", "DELETE"]);
  return {
    method,
    form: random.pick(["string", "URL", "Request", "Request and init"]),
    headers: random.pick(Object.keys(HEADERS)),
    ...random.maybe(method === "GET" ? 0.05 : 0.8, {
      body: random.pick(Object.keys(BODIES)),
    }),
    ...random.maybe(0.3, { redirect: random.pick(["manual", "error"]) }),
    ...random.maybe(0.05, { badHeader: true }),
  };
}

/** Calls `fetch` as planned, and then changes all that the caller can. */
export function send(fetch, url, plan, signal) {
  const { method, form, redirect, badHeader } = plan;
  const [headers, changeHeaders] = HEADERS[plan.headers]();
  const [body, changeBody] = BODIES[plan.body]?.() ?? [];
  let init = { method, headers, body, redirect, signal, duplex: "half" };
  let input = form === "URL" ? new URL(url) : url;
  if (form.startsWith("Request") && !(body && method === "GET")) {
    input = new Request(url, init);
    init = form === "Request" ? undefined : { cache: "default" };
  }
  if (badHeader) init = { ...init, headers: { "a b": "c" } };
  const response = fetch(input, init);
  changeHeaders();
  changeBody?.();
  input.headers?.set("x-test", "2");
  if (form === "URL") input.pathname = "/missing";
  return response;
}
