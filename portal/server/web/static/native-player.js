// HLS by the browser's own player, for those that have no Media Source.

import { rewindUrl } from "./hls-playlists.js";
import { nextEvent, wait } from "./waiting.js";

// One run of playing a playlist, from `behind` seconds before its end, or live if that is 0.
export class NativePlayer {
  constructor(video, url, behind, signal) {
    Object.assign(this, { video, url, behind, signal });
  }

  // Seconds behind the live edge, as far as the browser tells.
  get delay() {
    const { seekable, currentTime } = this.video;
    return seekable.length && currentTime ? Math.max(seekable.end(0) - currentTime, this.behind) : this.behind;
  }

  progress() {
    return this.video.currentTime;
  }

  async play() {
    const { video, behind, signal } = this;
    video.src = behind ? rewindUrl(this.url) : this.url;
    const failed = nextEvent(video, "error", signal).then(() => Promise.reject(video.error));
    await Promise.race([failed, this.seek().then(() => nextEvent(video, "ended", signal))]);
  }

  async seek() {
    const { video, behind, signal } = this;
    if (!behind) return;
    while (!video.seekable.length) await wait(0.1, signal);
    video.currentTime = Math.max(video.seekable.end(0) - behind, video.seekable.start(0));
  }
}
