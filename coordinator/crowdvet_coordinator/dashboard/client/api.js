// Requests to the server. Paths are relative, so the page also works behind a proxy's prefix.

const WAIT_MS = 15_000;

/** What serves the page, as messages call it. */
export const server = { name: "coordinator" };

export class ApiError extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

/** The response, or an ApiError whose message can be shown. */
export async function request(path, options) {
  let response;
  try {
    response = await fetch(path, { cache: "no-store", ...options });
  } catch {
    throw new ApiError(`the ${server.name} does not answer`);
  }
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  const cause = Array.isArray(detail) ? detail.map((fault) => fault.msg).join("; ") : detail;
  throw new ApiError(cause || `the answer was HTTP ${response.status}`, response.status);
}

export async function get(path) {
  return (await request(path, { signal: AbortSignal.timeout(WAIT_MS) })).json();
}

/** As the operator. With no time limit: an injection is answered when its robots are online. */
export async function send(method, path, token, body) {
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  return (await request(path, { method, headers, body: JSON.stringify(body) })).json();
}
