// Keeps the channel playing, through pauses of the publisher and restarts of the server.

import { channel } from "./channel.js";
import { fetchRenditions, playByMediaSource } from "./media-source.js";
import { sleep } from "./polling.js";
import {} from "./times.js";

const STATES = {
  starting: ["Starting", "The picture comes in a moment."],
  live: ["Live", ""],
  reconnecting: ["Reconnecting", "The broadcast was interrupted. It resumes by itself."],
  offline: ["Offline", "The picture appears here when the broadcast starts."],
  stopped: ["Stopped", "An admin has taken this channel off the air."],
  waiting: ["No room", "The channel is full, or closed to you for now. We keep trying."],
  expired: ["Link expired", "This channel is private. Ask its admin for a new link."],
};
const STUCK_SECONDS = 10;

const [stage, video, curtain, quality] = [".stage", "video", ".curtain", "#quality"].map((one) => document.querySelector(one));
const playlist = new URL(video.dataset.playlist, location.href);
let attempt;

function show(state) {
  const badge = document.querySelector("#state");
  const [label, explanation] = STATES[state];
  if (badge.dataset.state !== state) [badge.dataset.state, badge.textContent] = [state, label];
  [curtain.firstChild.textContent, curtain.lastChild.textContent] = [label, explanation];
  curtain.hidden = state === "live";
}

function stateAfter(error) {
  if (error.cause === 404) return ["starting", "stopped"].includes(channel.state) ? channel.state : "offline";
  return { 403: "expired", 429: "waiting" }[error.cause] ?? "reconnecting";
}

// Apple's own player fetches parts. Other native players wait for whole segments, which puts them seconds behind.
function prefersNative() {
  const asked = new URLSearchParams(location.search).get("player");
  const hasNative = Boolean(video.canPlayType("application/vnd.apple.mpegurl"));
  if (!window.MediaSource || asked === "native") return hasNative;
  return hasNative && asked !== "mse" && navigator.vendor.startsWith("Apple");
}

// Returns the rendition that the observer has chosen, if the channel still has it.
function offer(renditions) {
  const chosen = quality.value;
  const label = ({ size, bitrate }) => `${size.split("x")[1]}p, ${Math.round(bitrate / 1000)} kbit/s`;
  quality.replaceChildren(quality.options[0], ...renditions.map((one, place) => new Option(label(one), place)));
  quality.value = renditions[chosen] ? chosen : "";
  return renditions[chosen];
}

// Returns at once if UDP does not get through, and else when the session is over.
async function playByWebRtc(session) {
  try {
    await session.answered;
    await Promise.race([session.connected, sleep(1 + 4 * session.roundTrip)]);
    if (session.isReachable) await session.ended;
  } catch {
    // HLS will tell why.
  }
  session.close();
  video.srcObject = null;
}

async function play(signal) {
  const { session } = window.startup;
  window.startup.session = null;
  if (session) await playByWebRtc(session);
  const renditions = await fetchRenditions(playlist, signal);
  const chosen = offer(renditions);
  if (!prefersNative()) return playByMediaSource(video, chosen ? [chosen] : renditions, signal);
  video.src = chosen?.url ?? playlist;
  await new Promise(() => {});
}

// Rejects when the picture has stopped for good. A pause by the user is not that.
async function watchOver(signal) {
  let [position, stuck] = [video.currentTime, 0];
  while (!signal.aborted) {
    await sleep(1);
    const pausedByUser = video.paused && video.played.length > 0;
    stuck = video.currentTime === position && !pausedByUser ? stuck + 1 : 0;
    position = video.currentTime;
    if (stuck > (video.played.length ? STUCK_SECONDS : 2 * STUCK_SECONDS) || (stuck > 2 && (video.error || video.ended))) {
      throw new Error("the picture has stopped");
    }
    if (stuck > 1 && video.played.length && !signal.aborted) show("reconnecting");
  }
}

function toggleFullScreen() {
  if (document.fullscreenElement) document.exitFullscreen();
  else if (stage.requestFullscreen) stage.requestFullscreen();
  else video.webkitEnterFullscreen(); // An iPhone has no other way.
}

// A browser that will not play by itself shows its own button, which the curtain must not hide.
for (const name of ["timeupdate", "canplay"]) {
  video.addEventListener(name, () => video.readyState > video.HAVE_CURRENT_DATA && !attempt.signal.aborted && show("live"));
}
quality.addEventListener("change", () => attempt.abort());
document.querySelector("#full-screen").addEventListener("click", toggleFullScreen);
show(channel.state === "live" ? "starting" : channel.state);

for (;;) {
  attempt = new AbortController();
  try {
    await Promise.race([play(attempt.signal), watchOver(attempt.signal)]);
  } catch (error) {
    if (attempt.signal.aborted) continue;
    attempt.abort();
    show(stateAfter(error));
    await sleep(error.cause ? 2 : 1);
  }
}
