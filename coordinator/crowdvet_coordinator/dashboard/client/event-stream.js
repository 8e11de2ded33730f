// The stream of frames, kept open for as long as the page is in view.
//
// It is read with fetch, because EventSource gives up for good on an HTTP error and hides why.

import { ApiError, request, server } from "./api.js";

// The server sends a frame at least every two seconds.
const STALE_MS = 5_000;
const GIVE_UP_MS = 12_000;
const RETRY_MS_MIN = 500;
const RETRY_MS_MAX = 4_000;

/**
 * `opened` is awaited before the first event of each connection, since the coordinator may have
 * come back with another map. `event(name, data)` gets each event, and `lost(cause)` each fault.
 */
export async function streamEvents({ opened, event, lost }) {
  let retryMs = RETRY_MS_MIN;
  for (;;) {
    await inView();
    const connection = new AbortController();
    const watchdog = new Watchdog(() => lost(`the ${server.name} has gone quiet`), connection);
    document.addEventListener("visibilitychange", () => connection.abort(), {
      signal: connection.signal,
    });
    try {
      // On a monitor, the page's own query says whose view to take.
      const path = `dashboard/events${location.search}`;
      const response = await request(path, { signal: connection.signal });
      await opened();
      for await (const [name, data] of eventsOf(response.body)) {
        watchdog.reset();
        retryMs = RETRY_MS_MIN;
        event(name, data);
      }
      lost(`the ${server.name} stopped`);
    } catch (error) {
      const cause = error instanceof ApiError ? error.message : "the connection broke";
      if (!document.hidden) lost(cause);
    } finally {
      watchdog.stop();
      connection.abort();
    }
    await new Promise((resolve) => setTimeout(resolve, retryMs));
    retryMs = Math.min(2 * retryMs, RETRY_MS_MAX);
  }
}

class Watchdog {
  #timers = [];

  constructor(onStale, connection) {
    this.onStale = onStale;
    this.connection = connection;
    this.reset();
  }

  reset() {
    this.stop();
    this.#timers = [
      setTimeout(this.onStale, STALE_MS),
      setTimeout(() => this.connection.abort(), GIVE_UP_MS),
    ];
  }

  stop() {
    this.#timers.forEach(clearTimeout);
  }
}

async function inView() {
  while (document.hidden) {
    await new Promise((resolve) => {
      document.addEventListener("visibilitychange", resolve, { once: true });
    });
  }
}

async function* eventsOf(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const blocks = (unfinished + chunk.value).split("\n\n");
    unfinished = blocks.pop();
    for (const block of blocks) {
      const found = /^event: (\w+)\ndata: (.*)$/s.exec(block);
      if (found) yield [found[1], JSON.parse(found[2])];
    }
  }
}
