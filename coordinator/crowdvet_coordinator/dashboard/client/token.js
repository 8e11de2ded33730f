// The operator's token. It is kept for this tab only, and out of the address bar, where a
// projector or a copied link would give it away.

const KEY = "crowdvet-token";
const IN_FRAGMENT = /^#token=(.*)$/;

/** Whether this could be sent in a header at all. */
export const isWellFormed = (token) => /^[ -~]+$/.test(token);

/** The token in the address, else the one from before, else null. */
export function findToken() {
  const given = IN_FRAGMENT.exec(location.hash)?.[1];
  if (given === undefined) return withStorage((storage) => storage.getItem(KEY));
  history.replaceState(null, "", location.pathname + location.search);
  // Not as a form's value, in which a plus is a space: a token in base64 has pluses.
  const token = new URLSearchParams(`t=${given.replaceAll("+", "%2B")}`).get("t");
  return keepToken(isWellFormed(token) ? token : null);
}

export function keepToken(token) {
  withStorage((storage) => (token ? storage.setItem(KEY, token) : storage.removeItem(KEY)));
  return token;
}

function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null; // The browser forbids storage, so the token lasts until a reload.
  }
}
