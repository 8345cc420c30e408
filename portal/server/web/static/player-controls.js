// The player's buttons and its seek bar.

import { now } from "./waiting.js";

const BACK_SECONDS = 10;
const IDLE_SECONDS = 3;
// So near its end, the seek bar means live.
const LIVE_MARGIN_SECONDS = 3;

function clockOf(seconds) {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

function setToggle(button, isOn, label) {
  button.classList.toggle("is-on", isOn);
  button.setAttribute("aria-label", label);
}

// The controls of a Playback, inside `root`. Call `update` often.
export class PlayerControls {
  constructor(root, playback, channel) {
    Object.assign(this, { root, playback, channel, video: playback.video, usedAt: now(), isSeeking: false });
    const actions = {
      "#pause": () => (playback.isPaused || playback.needsTap ? playback.play() : playback.pause()),
      "#tap-to-play": () => playback.play(),
      "#back": () => playback.rewind(playback.delay + BACK_SECONDS),
      "#go-live": () => playback.goLive(),
      "#sound": () => this.toggleSound(),
      "#tap-for-sound": () => this.toggleSound(),
      "#full-screen": () => this.toggleFullScreen(),
    };
    for (const [selector, action] of Object.entries(actions)) this.listen(selector, "click", action);
    this.listen("#seek", "input", () => (this.isSeeking = true));
    this.listen("#seek", "change", ({ target }) => this.seek(-target.value));
    for (const name of ["pointerup", "pointercancel", "blur"]) {
      this.find("#seek").addEventListener(name, () => setTimeout(() => (this.isSeeking = false), 100));
    }
    this.listen("#quality", "change", ({ target }) => playback.chooseTrack(target.value ? Number(target.value) : null));
    for (const name of ["click", "mousemove", "keydown"]) root.addEventListener(name, () => (this.usedAt = now()));
    this.find("#full-screen").hidden = !document.fullscreenEnabled && !this.video.webkitEnterFullscreen;
  }

  find(selector) {
    return this.root.querySelector(selector);
  }

  listen(selector, name, action) {
    this.find(selector).addEventListener(name, (event) => {
      this.usedAt = now();
      action(event);
      this.update();
    });
  }

  update() {
    const { playback, channel, video } = this;
    const isHalted = playback.isPaused || playback.needsTap;
    const canRewind = channel.rewind > 0 || channel.state === "live";
    const seek = this.find("#seek");
    for (const selector of ["#seek", "#back", "#pause"]) this.find(selector).disabled = !canRewind;
    if (!this.isSeeking) {
      seek.min = -Math.max(Math.floor(channel.rewindSeconds), 1);
      seek.value = playback.isLive ? 0 : -playback.delay;
    }
    const behind = Number(seek.value) ? `−${clockOf(-seek.value)}` : "";
    seek.setAttribute("aria-valuetext", behind || "Live");
    this.find("#behind").textContent = behind;
    this.find("#go-live").hidden = playback.isLive || channel.state !== "live";
    this.find("#tap-to-play").hidden = !playback.needsTap;
    this.find("#sound").hidden = !channel.sound;
    this.find("#tap-for-sound").hidden = !(channel.sound && video.muted && playback.isMoving) || this.hasChosenSound;
    setToggle(this.find("#pause"), isHalted, isHalted ? "Play" : "Pause");
    setToggle(this.find("#sound"), !video.muted, video.muted ? "Turn the sound on" : "Turn the sound off");
    this.root.classList.toggle("is-idle", playback.isLive && playback.isMoving && now() > this.usedAt + IDLE_SECONDS);
    this.offerRenditions();
  }

  offerRenditions() {
    const { renditions } = this.channel;
    const quality = this.find("#quality");
    quality.hidden = renditions.length < 2;
    if (!renditions.length || this.offered === String(renditions)) return;
    this.offered = String(renditions);
    const options = renditions.map(([track, [, height], bitrate]) => {
      const label = bitrate ? `${Math.round(bitrate / 1000)}k · ${height}p` : `${height}p`;
      return new Option(label, track, false, track === this.playback.track);
    });
    quality.replaceChildren(quality.options[0], ...options);
    if (!quality.value) this.playback.track = null;
  }

  seek(delay) {
    this.isSeeking = false;
    // From live, a key's one step back must not land in the margin.
    if (this.playback.isLive && delay > 0) this.playback.rewind(Math.max(delay, LIVE_MARGIN_SECONDS + 1));
    else if (delay > LIVE_MARGIN_SECONDS) this.playback.rewind(delay);
    else if (!this.playback.isLive) this.playback.goLive();
  }

  toggleSound() {
    this.hasChosenSound = true;
    this.video.muted = !this.video.muted;
    this.playback.resume();
  }

  async toggleFullScreen() {
    if (document.fullscreenElement) return document.exitFullscreen();
    // An iPhone has no other way.
    if (!document.fullscreenEnabled) return this.video.webkitEnterFullscreen();
    await this.root.requestFullscreen();
    if (this.video.videoWidth > this.video.videoHeight) await screen.orientation?.lock?.("landscape").catch(() => {});
  }
}
