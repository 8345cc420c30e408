// What the server says of the channel, by long polling.

import { now, wait } from "./waiting.js";

const POLL_TIMEOUT_SECONDS = 20;
const HIDDEN_POLL_SECONDS = 10;
const MAX_CACHED_SECONDS = 5;
const REWIND_SECONDS = 300;

// The channel's status. `state` is the server's word, or "expired" or "unreachable". It fires "change" at each answer.
export class ChannelStatus extends EventTarget {
  constructor(url, status) {
    super();
    this.url = url;
    this.take(status);
  }

  // How far back an observer can go.
  get rewindSeconds() {
    const since = this.state === "live" ? now() - this.heardAt : 0;
    return Math.min(this.rewind + since, REWIND_SECONDS);
  }

  async follow() {
    for (;;) {
      const startedAt = now();
      const before = this.state;
      const status = await this.poll();
      // When the state comes back to an earlier one, a cache may still hold the answer that followed it then.
      const isStale = status.time < this.time && status.time > this.time - MAX_CACHED_SECONDS;
      if (!isStale) this.take(status);
      this.dispatchEvent(new Event("change"));
      const isPolling = Boolean(this.next);
      await wait(isPolling ? startedAt + (this.state === before ? 1 : 0.25) - now() : 1.5);
      while (document.hidden && now() < startedAt + HIDDEN_POLL_SECONDS) await wait(0.25);
    }
  }

  async poll() {
    const url = new URL(this.url, location.href);
    // A browser's tabs share six connections to a host, so one that is out of sight does not hold any.
    if (this.next && !document.hidden) url.searchParams.set("after", this.next);
    const timeout = new AbortController();
    wait(POLL_TIMEOUT_SECONDS).then(() => timeout.abort());
    try {
      const response = await fetch(url, { signal: timeout.signal });
      if (response.ok) return await response.json();
      if (response.status === 403) return { state: "expired" };
      if (response.status === 404) return { state: "offline" };
    } catch {
      // As when the server restarts, or the phone changes network.
    }
    return { ...this, state: "unreachable", next: null };
  }

  take({ state, time, next, audience = 0, features = [], sound = false, rewind = 0, renditions = [] }) {
    const staysEnded = this.state === "ended" && ["offline", "unreachable"].includes(state);
    this.state = staysEnded ? "ended" : state;
    this.heardAt = now();
    Object.assign(this, { time, next, audience, features, sound, rewind: staysEnded ? 0 : rewind, renditions });
  }
}
