// Fetches over a slow and lossy link, and measures it.

import { childOf, now, wait } from "./waiting.js";

const MAX_OPEN_ATTEMPTS = 2;
const BACKOFF = 1.2;
const KEPT_SAMPLES = 9;
const MIN_SAMPLE_BYTES = 3000;

// An HTTP client that knows its link's round trip and throughput. An error's cause is the HTTP status, if there is one.
export class Downloader {
  constructor() {
    const page = performance.getEntriesByType("navigation")[0];
    this.roundTrips = page?.requestStart ? [(page.responseStart - page.requestStart) / 1000] : [];
    this.samples = [];
    this.bytes = 0;
  }

  get roundTrip() {
    return this.roundTrips.length ? Math.min(...this.roundTrips) : 0.3;
  }

  // In bits a second. It is the median, as a lost packet spoils one sample, and 0 until there are enough.
  // A mistake is soon made good on a short round trip, so few are enough there.
  get throughput() {
    const sorted = [...this.samples].sort((a, b) => a - b);
    return sorted.length < (this.roundTrip < 0.1 ? 3 : KEPT_SAMPLES) ? 0 : sorted[(sorted.length - 1) >> 1];
  }

  async text(url, signal) {
    const startedAt = now();
    // The browser's own copy may be a second old, and would pass for a short round trip.
    const blob = await this.get(url, signal, () => true, "no-store");
    this.roundTrips = [...this.roundTrips.slice(-2), now() - startedAt];
    return blob.text();
  }

  // TCP waits ever longer after lost packets. So a request that is silent although `isDue` is made again, on another
  // connection, and the first to finish counts.
  async get(url, signal, isDue = () => true, cache = "default") {
    const progress = { at: now() };
    const attempt = (mode) => {
      const controller = childOf(signal);
      const body = this.read(url, { signal: controller.signal, cache: mode }, progress);
      body.catch(() => {});
      return { controller, body };
    };
    const attempts = [attempt(cache)];
    let patience = 0.6 + 2 * this.roundTrip;
    try {
      for (;;) {
        const blob = await Promise.race([...attempts.map(({ body }) => body), wait(0.1)]);
        if (blob) return blob;
        if (!isDue()) progress.at = Math.max(progress.at, now() - this.roundTrip);
        if (now() - progress.at < patience) continue;
        progress.at = now();
        patience *= BACKOFF;
        if (attempts.length === MAX_OPEN_ATTEMPTS) attempts.shift().controller.abort();
        // By way of the browser's cache, it would wait for the first.
        attempts.push(attempt("no-store"));
      }
    } finally {
      for (const { controller } of attempts) controller.abort();
    }
  }

  // The server may hold a request, so only the body is timed, with all that other requests receive meanwhile.
  async read(url, options, progress) {
    const response = await fetch(url, options);
    if (!response.ok) throw new Error(`status ${response.status}`, { cause: response.status });
    const reader = response.body.getReader();
    const pieces = [];
    let first;
    for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
      pieces.push(piece.value);
      this.bytes += piece.value.length;
      progress.at = now();
      first ??= { at: now(), bytes: this.bytes };
    }
    const blob = new Blob(pieces);
    if (blob.size >= MIN_SAMPLE_BYTES) {
      const sample = pieces.length > 1 ? (8 * (this.bytes - first.bytes)) / (now() - first.at) : Infinity;
      this.samples = [...this.samples, sample].slice(-KEPT_SAMPLES);
    }
    return blob;
  }
}
