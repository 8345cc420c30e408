// Fetches a channel's chunks in order, several at a time: one at a time cannot keep up once the round trip is longer
// than a chunk. Chunks are named by their segment and their place in it, so a playlist is read only once.

import { MediaPlaylist } from "./hls-playlists.js";

// A browser has six connections to a host. One is for the channel's status, and one for a request that is made again.
const MAX_IN_FLIGHT = 4;
const MAX_QUEUED = 10;

// The chunks from one segment on. `choose` gives the rendition that is wanted, and is asked before each segment.
export class ChunkLoader {
  constructor(downloader, choose, signal) {
    Object.assign(this, { downloader, choose, signal });
    this.variants = new Map();
    this.queue = [];
    this.inFlight = 0;
  }

  get hasNext() {
    return Boolean(this.queue[0]?.isDone);
  }

  async readPlaylist(url) {
    return new MediaPlaylist(await this.downloader.text(url, this.signal), url);
  }

  start(rendition, playlist, segment) {
    this.variant = this.addVariant(rendition, playlist);
    this.position = { segment, index: 0 };
    this.fill();
  }

  // Resolves with the next chunk's `data`, `segment` and `index`, and its rendition's `variant`.
  async next() {
    if (!this.queue.length) await this.switching;
    if (this.signal.aborted) throw this.signal.reason;
    const chunk = this.queue[0];
    const data = await chunk.body;
    this.queue.shift();
    this.fill();
    return { ...chunk, data };
  }

  fill() {
    while (this.inFlight < MAX_IN_FLIGHT && this.queue.length < MAX_QUEUED && !this.switching && !this.signal.aborted) {
      const chunk = { ...this.position, variant: this.variant, isDone: false };
      const isDue = () => this.isDue(chunk);
      chunk.body = this.downloader.get(chunk.variant.playlist.chunkUrl(chunk.segment, chunk.index), this.signal, isDue);
      chunk.body.then(() => this.finish(chunk)).catch(() => {});
      this.queue.push(chunk);
      this.inFlight += 1;
      this.position.index += 1;
      if (this.position.index === chunk.variant.playlist.chunksPerSegment) this.startSegment();
    }
  }

  // The server holds a request until its chunk exists. It should by now if all before it have come, or one after it.
  isDue(chunk) {
    const place = this.queue.indexOf(chunk);
    return place === 0 || this.queue.slice(place).some(({ isDone }) => isDone);
  }

  finish(chunk) {
    chunk.isDone = true;
    this.inFlight -= 1;
    this.fill();
  }

  startSegment() {
    this.position = { segment: this.position.segment + 1, index: 0 };
    const wanted = this.choose();
    this.variant = this.variants.get(wanted) ?? this.variant;
    if (this.variants.has(wanted)) return;
    this.switching = this.readPlaylist(wanted.url)
      .then((playlist) => (this.variant = this.addVariant(wanted, playlist)))
      .catch(() => {})
      .then(() => {
        this.switching = null;
        this.fill();
      });
  }

  addVariant(rendition, playlist) {
    const initialization = this.downloader.get(playlist.initialization, this.signal);
    initialization.catch(() => {});
    this.variants.set(rendition, { rendition, playlist, initialization });
    return this.variants.get(rendition);
  }
}
