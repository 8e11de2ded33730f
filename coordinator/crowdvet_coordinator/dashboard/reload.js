// Loads the page again if one of its files did not arrive. Chromium drops its waiting requests
// whenever a network interface appears, as one does with each container that starts.

addEventListener(
  "error",
  ({ target }) => {
    const isNeeded = target.matches?.("script, link[rel=stylesheet]");
    if (isNeeded) setTimeout(() => location.reload(), 2_000);
  },
  { capture: true },
);
