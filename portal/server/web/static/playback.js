// Keeps the channel playing by the best means there is, through pauses of the publisher and restarts of the server.

/* global WhepSession */
import { AbrController } from "./hls-abr.js";
import { Downloader } from "./hls-downloader.js";
import { LatencyController } from "./hls-latency.js";
import { MediaPlaylist, parseMaster, renditionUrl } from "./hls-playlists.js";
import { MediaSourcePlayer, MediaSourceType } from "./media-source.js";
import { NativePlayer } from "./native-player.js";
import { childOf, now, wait } from "./waiting.js";
import { WebRtcPlayer } from "./webrtc-player.js";

const STILL_SECONDS = 1.5;
const STUCK_SECONDS = { webRtc: 5, hls: 15 };
const STUCK_ROUND_TRIPS = 8;
const WEBRTC_RETRY_SECONDS = 60;

// The playback of a channel in a video element: live by WebRTC or else HLS, and paused or rewound by HLS.
export class Playback {
  constructor(video, urls, channel, startup) {
    Object.assign(this, { video, urls, channel, startup });
    const downloader = new Downloader();
    this.link = { downloader, abr: new AbrController(), latency: new LatencyController(downloader) };
    this.attempt = new AbortController();
    this.player = null;
    this.track = null; // The rendition that the observer has chosen.
    this.refusal = null; // The HTTP status with which the last attempt was refused.
    this.isLive = true;
    this.isPaused = false;
    this.needsTap = false;
    this.hasPlayed = video.readyState > video.HAVE_CURRENT_DATA;
    this.movedAt = this.hasPlayed ? now() : -Infinity;
    this.webRtcFailedAt = -Infinity;
    this.leftFullScreenAt = -Infinity;
    this.webRtcBroughtNothing = false;
    this.hasMoved = false; // With this player.
    this.mark(0);
    video.addEventListener("playing", () => this.noteMovement());
    video.addEventListener("pause", () => this.followSystemPause());
    video.addEventListener("play", () => this.isPaused && !video.paused && this.play());
    video.addEventListener("webkitendfullscreen", () => (this.leftFullScreenAt = now()));
    document.addEventListener("visibilitychange", () => this.resume());
    channel.addEventListener("change", () => this.followChannel());
  }

  get isMoving() {
    return now() - this.movedAt < STILL_SECONDS;
  }

  // Seconds behind the live edge.
  get delay() {
    if (this.player && this.hasMoved) return this.player.delay;
    return this.marked.delay + (this.isPaused ? now() - this.marked.at : 0);
  }

  goLive() {
    this.isLive = true;
    this.restart(0);
  }

  rewind(delay) {
    this.isLive = false;
    this.restart(Math.max(Math.min(delay, this.channel.rewindSeconds), 1));
  }

  chooseTrack(track) {
    this.track = track;
    if (this.isLive) this.goLive();
    else if (this.isPaused) this.stop();
    else this.rewind(this.delay);
  }

  pause() {
    this.mark(this.delay);
    this.isPaused = true;
    this.isLive = false;
    this.video.pause();
    if (this.player?.canPause) this.player.isLive = false;
    else this.stop();
  }

  // Call it from a tap: a browser that refuses to play by itself then allows it.
  play() {
    if (this.isPaused && (!this.player || this.delay > this.channel.rewindSeconds)) this.rewind(this.delay);
    this.isPaused = false;
    this.needsTap = false;
    this.resume();
  }

  async run() {
    if (this.channel.state !== "live") this.stop();
    for (;;) {
      while (!this.mayPlay()) await wait(0.1);
      const attempt = (this.attempt = new AbortController());
      try {
        await Promise.race([this.playOnce(attempt.signal), this.watchOver(attempt.signal)]);
      } catch (error) {
        if (!attempt.signal.aborted) this.refusal = error?.cause ?? null;
      }
      if (attempt.signal.aborted) continue;
      this.mark(this.delay);
      if (this.channel.state !== "live" && !this.isPaused) this.isLive = true;
      // A stream without pictures would keep the page from ever having loaded.
      if (this.video.srcObject) this.detach();
      this.player = null;
      attempt.abort();
      const pause = (this.attempt = new AbortController());
      await wait(this.refusal === 429 ? 5 : 1, pause.signal).catch(() => {});
    }
  }

  mayPlay() {
    const { state, rewind } = this.channel;
    if (this.isPaused || this.needsTap) return false;
    return state === "live" || (!this.isLive && rewind > 0 && state !== "unreachable");
  }

  async playOnce(signal) {
    if (!this.isLive || !this.startup.usesWebRtc) return this.playBy(await this.prepareHls(signal));
    const webRtcAttempt = childOf(signal);
    const answeredAt = this.startup.session ? this.startup.answeredAt : undefined;
    const session = this.startup.session ?? this.openSession();
    const webRtc = new WebRtcPlayer(session, webRtcAttempt.signal);
    this.startup.session = null;
    if (this.startup.asked === "webrtc") return session.answered.then(() => this.playBy(webRtc));
    const isDoubted = now() < this.webRtcFailedAt + WEBRTC_RETRY_SECONDS;
    if (!isDoubted && (await webRtc.isReachableSoon(answeredAt).catch(() => false))) return this.playBy(webRtc);

    // WebRTC may yet get through before HLS has a picture, unless it has done so before and brought none.
    const hlsAttempt = childOf(signal);
    const late = this.webRtcBroughtNothing && isDoubted ? [] : [webRtc.reachable().then(() => webRtc)];
    const player = await Promise.race([this.prepareHls(hlsAttempt.signal), ...late]);
    (player === webRtc ? hlsAttempt : webRtcAttempt).abort();
    if (player !== webRtc && session.peer.remoteDescription) this.webRtcFailedAt = now();
    return this.playBy(player);
  }

  openSession() {
    const url = this.urlWithObserver(this.urls.whep);
    if (this.track !== null) url.searchParams.set("rendition", this.track);
    return new WhepSession(url);
  }

  async prepareHls(signal) {
    const { video } = this;
    const master = this.urlWithObserver(this.urls.playlist);
    const isNativeAsked = this.startup.asked === "native" && video.canPlayType("application/vnd.apple.mpegurl");
    // Not every browser's own player can seek in a live playlist.
    const isNative = !MediaSourceType || (isNativeAsked && this.isLive);
    const masterText = this.link.downloader.text(master, signal);
    const early = this.isLive && !isNative ? this.readFirstPlaylist(master, signal) : null;
    const renditions = parseMaster(await masterText, master);
    const chosen = renditions.find(({ track }) => track === this.track);
    const behind = this.isLive ? 0 : this.marked.delay;
    if (isNative) return new NativePlayer(video, chosen?.url ?? master, behind, signal);
    const player = new MediaSourcePlayer(video, chosen ? [chosen] : renditions, this.link, behind, signal);
    await player.prepare(await early);
    return player;
  }

  // The channel's status tells which rendition HLS will start with, so its playlist need not wait a round trip for
  // the master playlist. Resolves with its `track` and `playlist`, or with null.
  async readFirstPlaylist(master, signal) {
    const { abr, downloader } = this.link;
    const tracks = this.channel.renditions.map(([track]) => track).reverse();
    const track = this.track ?? tracks[abr.level];
    if (track === undefined) return null;
    const url = renditionUrl(master, track);
    try {
      return { track, playlist: new MediaPlaylist(await downloader.text(url, signal), url) };
    } catch {
      return null; // The status may be out of date.
    }
  }

  async playBy(player) {
    if (player.signal.aborted) return;
    const stream = player.session?.stream;
    if (!stream || this.video.srcObject !== stream) this.detach();
    if (stream && !this.video.srcObject) this.video.srcObject = stream;
    Object.assign(this, { player, refusal: null, hasMoved: false });
    const finished = player.play();
    this.resume();
    try {
      await finished;
    } catch (error) {
      if (stream && !this.hasMoved && error.name !== "AbortError") this.noteEmptySession();
      throw error;
    }
  }

  // Rejects when the picture has stopped for good, although the channel is live.
  async watchOver(signal) {
    let watched = { player: null, progress: 0, since: now() };
    for (;;) {
      await wait(0.25, signal);
      const { player } = this;
      const progress = (await player?.progress()) ?? 0;
      const hasAdvanced = player && player === watched.player && progress !== watched.progress;
      if (hasAdvanced && !this.video.paused && player === this.player) this.noteMovement();
      const isExcused = this.isPaused || this.needsTap || document.hidden || this.channel.state !== "live";
      const since = hasAdvanced || isExcused || player !== watched.player ? now() : watched.since;
      watched = { player, progress, since };
      const patience = STUCK_SECONDS[player?.session ? "webRtc" : "hls"];
      if (now() - since > patience + STUCK_ROUND_TRIPS * this.link.downloader.roundTrip) {
        if (player?.session && !this.hasMoved) this.noteEmptySession();
        throw new Error("the picture has stopped");
      }
    }
  }

  // The session got through and brought no picture, as where a firewall passes ICE and drops DTLS.
  noteEmptySession() {
    this.webRtcBroughtNothing = true;
    this.webRtcFailedAt = now();
  }

  noteMovement() {
    Object.assign(this, { movedAt: now(), hasMoved: true, hasPlayed: true, needsTap: false });
    if (this.player?.session) Object.assign(this, { webRtcBroughtNothing: false, webRtcFailedAt: -Infinity });
  }

  resume() {
    if (this.isPaused || document.hidden || !this.player || this.video.ended) return;
    this.video.play().catch((error) => (this.needsTap ||= error.name === "NotAllowedError"));
  }

  // A headset's button or a call pauses the video too. So does an iPhone that leaves its full screen, unasked,
  // and an error, after which `run` starts again.
  followSystemPause() {
    const { video } = this;
    if (video.error) return;
    if (this.isPaused || !video.paused || video.ended || video.webkitDisplayingFullscreen || document.hidden) return;
    if (now() < this.leftFullScreenAt + 2) this.resume();
    else if (this.isMoving) this.pause();
  }

  followChannel() {
    const { state, rewind } = this.channel;
    const isCutOff = ["stopped", "expired"].includes(state);
    if (isCutOff) {
      this.stop();
      this.video.removeAttribute("poster");
    }
    // With the window gone there is nothing to go on from.
    if (!rewind && !this.player) Object.assign(this, { isLive: true, isPaused: false });
    if (state !== "live") this.refusal = null;
  }

  restart(delay) {
    this.stop();
    this.isPaused = false;
    this.needsTap = false;
    this.mark(delay);
  }

  stop() {
    if (this.player) this.mark(this.delay);
    this.detach();
    this.player = null;
    this.movedAt = -Infinity;
    this.startup.session?.close();
    this.startup.session = null;
    this.attempt.abort();
  }

  // Empties the video element. Its last picture stays, as the poster.
  detach() {
    const { video } = this;
    if (video.readyState >= video.HAVE_CURRENT_DATA && video.videoWidth) {
      const canvas = document.createElement("canvas");
      canvas.width = video.videoWidth;
      canvas.height = video.videoHeight;
      canvas.getContext("2d").drawImage(video, 0, 0);
      video.poster = canvas.toDataURL("image/jpeg");
    }
    video.srcObject = null;
    video.removeAttribute("src");
    video.load();
  }

  mark(delay) {
    this.marked = { delay, at: now() };
  }

  urlWithObserver(path) {
    const url = new URL(path, location.href);
    url.searchParams.set("observer", this.startup.observer);
    return url;
  }
}
