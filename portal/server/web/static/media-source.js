// Low-latency HLS through Media Source, live or rewound.

import { ChunkLoader } from "./hls-loader.js";
import { CHUNK_SECONDS, rewindUrl } from "./hls-playlists.js";
import { nextEvent, now, wait } from "./waiting.js";

// An iPhone has only the managed kind.
export const MediaSourceType = window.MediaSource ?? window.ManagedMediaSource;

const KEPT_SECONDS = 20;
const MAX_BUFFERED_SECONDS = 30;
const TICK_SECONDS = 0.1;
const SECONDS_BETWEEN_EDGE_CHECKS = 10;
const MAX_EXCESS_LATENCY = 3;

// One run of playing, from `behind` seconds before the live edge, or live if that is 0.
// `link` holds what outlasts it: the `downloader`, and the `abr` and `latency` controllers.
export class MediaSourcePlayer {
  constructor(video, renditions, link, behind, signal) {
    Object.assign(this, { video, behind, signal }, link);
    this.renditions = [...renditions].sort((a, b) => a.bitrate - b.bitrate);
    this.loader = new ChunkLoader(this.downloader, () => this.chooseRendition(), signal);
    this.isLive = !behind;
    this.canPause = true;
  }

  // Seconds behind the live edge.
  get delay() {
    return this.edgeOffset === undefined ? this.behind : now() + this.edgeOffset - this.video.currentTime;
  }

  get bufferedEnd() {
    const { buffered } = this.video;
    return buffered.length ? buffered.end(buffered.length - 1) : 0;
  }

  get buffered() {
    return this.bufferedEnd - this.video.currentTime;
  }

  // How far the live edge is beyond the end of a playlist that has just come: half a part, and the way here.
  get playlistAge() {
    return (CHUNK_SECONDS + this.downloader.roundTrip) / 2;
  }

  progress() {
    return this.video.currentTime;
  }

  // Fetches enough to start with. The video element is not touched, so WebRTC may still have it.
  // `early` is a live `playlist` that has just been read, with its `track`.
  async prepare(early) {
    const rendition = this.renditions[Math.min(this.abr.level, this.renditions.length - 1)];
    const url = this.isLive ? rendition.url : rewindUrl(rendition.url);
    const playlist = early?.track === rendition.track ? early.playlist : await this.loader.readPlaylist(url);
    // The best renditions are the first to leave the rewind window.
    if (this.behind > playlist.segments[0].age + 2 * playlist.target && rendition !== this.renditions[0]) {
      this.abr.stepDown(0);
      return this.prepare();
    }
    // Fetching the first chunks adds some round trips to the latency, and a segment starts only so often.
    const liveAge = this.latency.target - 5 * this.downloader.roundTrip - 0.75 * playlist.target;
    // The rewind playlist leaves out the growing segment, and its oldest is about to go.
    const growingSeconds = this.isLive ? 0 : playlist.target / 2;
    const oldest = playlist.segments[Math.min(2, playlist.segments.length - 2)];
    const first = playlist.segmentAt(this.isLive ? liveAge : Math.min(this.behind - growingSeconds, oldest.age));
    this.firstAge = first.age + growingSeconds + this.playlistAge;
    this.edgeCheckedAt = playlist.readAt;
    this.loader.start(rendition, playlist, first.number);
    const skipped = this.isLive ? 0 : Math.max(this.firstAge - this.behind, 0);
    const count = (skipped + this.latency.startingBuffer) / CHUNK_SECONDS;
    this.firstChunks = [];
    while (this.firstChunks.length < count) this.firstChunks.push(await this.loader.next());
    await this.firstChunks[0].variant.initialization;
    this.skipped = skipped;
  }

  // Resolves if it has fallen so far behind that it had better start anew.
  async play() {
    const { video, signal } = this;
    const source = new MediaSourceType();
    video.src = URL.createObjectURL(source);
    await nextEvent(source, "sourceopen", signal);
    URL.revokeObjectURL(video.src);
    source.duration = Infinity;
    this.buffer = source.addSourceBuffer(this.firstChunks[0].variant.rendition.type);
    for (const chunk of this.firstChunks.splice(0)) await this.append(chunk);
    while (!video.buffered.length) await this.append(await this.loader.next());
    // More may have come while a lost packet was awaited. Then it need not start so far behind.
    while (this.isLive && this.loader.hasNext) await this.append(await this.loader.next());
    const start = video.buffered.start(0);
    this.edgeOffset = start + this.firstAge - this.edgeCheckedAt;
    const { target, startingBuffer } = this.latency;
    const latest = Math.min(now() + this.edgeOffset - target, this.bufferedEnd - startingBuffer);
    video.currentTime = this.isLive ? Math.max(start, latest) : start + this.skipped;
    const noteStall = () => {
      if (video.played.length && !video.seeking) this.latency.noteStall();
    };
    video.addEventListener("waiting", noteStall, { signal });
    await Promise.race([this.keepAppending(), this.keepTime()]);
  }

  chooseRendition() {
    const bitrates = this.renditions.map(({ bitrate }) => bitrate);
    // What the buffer holds at best: all but the chunk that is being made, and the one on its way.
    const full = Math.min(this.delay, this.latency.target) - CHUNK_SECONDS - this.downloader.roundTrip;
    const health = this.video.played.length && this.buffer && full > 0 ? this.buffered / full : 1;
    return this.renditions[this.abr.choose(bitrates, this.downloader.throughput, health)];
  }

  // If a chunk cannot be had, as at the end, what is in the buffer is played first.
  async keepAppending() {
    for (;;) {
      while (this.buffered > MAX_BUFFERED_SECONDS) await wait(0.5, this.signal);
      try {
        await this.append(await this.loader.next());
      } catch (error) {
        // This rendition may not reach as far back as the lowest.
        if (error.cause === 404 && !this.isLive) this.abr.stepDown(0);
        const isRefused = [403, 429].includes(error.cause);
        while (!isRefused && this.buffered > 0.25 && !this.video.error) await wait(TICK_SECONDS, this.signal);
        throw error;
      }
      const keptFrom = this.video.currentTime - KEPT_SECONDS - this.variant.playlist.target;
      if (this.video.buffered.length && this.video.buffered.start(0) < keptFrom - KEPT_SECONDS) {
        this.buffer.remove(0, keptFrom);
        await nextEvent(this.buffer, "updateend", this.signal);
      }
    }
  }

  async append({ variant, segment, index, data }) {
    if (variant !== this.variant) {
      const initialization = await variant.initialization;
      if (this.variant) this.buffer.changeType?.(variant.rendition.type);
      this.variant = variant;
      await this.appendBlob(initialization);
    }
    if (index === 0 && this.bufferedEnd) this.latestSegment = { number: segment, start: this.bufferedEnd };
    if (data.size) await this.appendBlob(data);
  }

  async appendBlob(blob) {
    this.buffer.appendBuffer(await blob.arrayBuffer());
    await nextEvent(this.buffer, "updateend", this.signal);
  }

  async keepTime() {
    const { video, latency } = this;
    for (;;) {
      await wait(TICK_SECONDS, this.signal);
      if (video.paused || video.seeking) continue;
      this.skipGap();
      this.edgeOffset = Math.max(this.edgeOffset, this.bufferedEnd - now());
      latency.noteSmoothPlay(TICK_SECONDS);
      const rate = this.isLive ? latency.playbackRate(this.delay, this.buffered, video.playbackRate) : 1;
      if (rate !== video.playbackRate) video.playbackRate = rate;
      if (!this.isLive || this.delay < latency.target + MAX_EXCESS_LATENCY / 2) continue;
      if (this.buffered > latency.target + MAX_EXCESS_LATENCY) video.currentTime = this.bufferedEnd - latency.target;
      else if (now() > this.edgeCheckedAt + SECONDS_BETWEEN_EDGE_CHECKS && (await this.hasFallenBehind())) return;
    }
  }

  skipGap() {
    const { buffered, currentTime } = this.video;
    for (let range = 1; range < buffered.length; range += 1) {
      const isAtGap = currentTime > buffered.end(range - 1) - TICK_SECONDS && currentTime < buffered.start(range);
      if (isAtGap) this.video.currentTime = buffered.start(range);
    }
  }

  // The edge is reckoned by the clock, but stands still while the publisher pauses. The playlist tells where it is.
  async hasFallenBehind() {
    const { latestSegment } = this;
    const playlist = await this.loader.readPlaylist(this.variant.rendition.url).catch(() => null);
    this.edgeCheckedAt = now();
    if (!playlist || !latestSegment) return false;
    if (latestSegment.number < playlist.segments[0].number) return true;
    const age = playlist.segments.find(({ number }) => number === latestSegment.number)?.age ?? 0;
    this.edgeOffset = latestSegment.start + age + this.playlistAge - now();
    return this.delay - this.buffered > this.latency.target + MAX_EXCESS_LATENCY;
  }
}
