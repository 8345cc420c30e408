// The player's entry: it joins the channel's status, the playback and the controls, and says what is going on.
// The server sends it with all that it imports as one file, so top-level names must differ among them.

import { ChannelStatus } from "./channel-status.js";
import { Playback } from "./playback.js";
import { PlayerControls } from "./player-controls.js";
import {} from "./times.js";
import { wait } from "./waiting.js";

const STATES = {
  starting: ["Starting", "The picture comes in a moment."],
  live: ["Live"],
  paused: ["Paused"],
  rewound: ["Behind live"],
  buffering: ["Buffering", ""],
  reconnecting: ["Reconnecting", "The broadcast was interrupted. It resumes by itself."],
  ended: ["Ended", "The broadcast has ended."],
  offline: ["Offline", "The picture appears here when the broadcast starts."],
  stopped: ["Stopped", "An admin has taken this channel off the air."],
  waiting: ["No room", "The channel is full, or closed to you for now. We keep trying."],
  expired: ["Link expired", "This channel is private. Ask its admin for a new link."],
  unsupported: ["Cannot play", "This browser cannot play the channel in this way."],
};
const REFUSALS = { 403: "expired", 406: "unsupported", 429: "waiting", 503: "reconnecting" };
const SECONDS_BEFORE_POLLING = 3;

const root = document.querySelector(".player");
const channel = new ChannelStatus(root.dataset.poll, JSON.parse(root.dataset.status));
const playback = new Playback(root.querySelector("video"), root.dataset, channel, window.startup);
const controls = new PlayerControls(root, playback, channel);
const firstFeatures = channel.features.join();

function currentState() {
  if (playback.isPaused) return "paused";
  if (playback.isMoving && !playback.isLive) return "rewound";
  if (channel.state === "unreachable") return playback.isMoving ? "live" : "reconnecting";
  if (channel.state !== "live") return channel.state;
  if (playback.isMoving) return "live";
  if (!channel.renditions.length) return "unsupported";
  if (playback.needsTap) return "paused";
  return REFUSALS[playback.refusal] ?? (playback.hasPlayed ? "buffering" : "starting");
}

function showState() {
  const state = currentState();
  const [label, explanation] = STATES[state];
  const badge = document.querySelector("#state");
  const curtain = root.querySelector(".curtain");
  // The last seconds of a broadcast that has ended play in the open.
  curtain.hidden = explanation === undefined || playback.isMoving;
  controls.update();
  if (badge.dataset.state === state) return;
  badge.dataset.state = state;
  badge.textContent = label;
  curtain.firstChild.textContent = label;
  curtain.lastChild.textContent = explanation ?? "";
}

function showAudience() {
  const audience = document.querySelector("#audience");
  const count = `${Math.max(channel.audience, 1).toLocaleString()} watching`;
  if (audience) audience.textContent = channel.state === "live" ? count : "";
}

channel.addEventListener("change", () => {
  showState();
  showAudience();
  // A publisher with other features, such as tiles, needs another page.
  const isEmbedded = document.body.classList.contains("embed");
  if (!isEmbedded && channel.state === "live" && channel.features.join() !== firstFeatures) location.reload();
});
// A page that comes back from the browser's history has lost its session.
addEventListener("pageshow", ({ persisted }) => persisted && playback.goLive());
playback.video.addEventListener("playing", showState);
setInterval(showState, 250);
showState();
showAudience();
playback.run();

// A poll holds a connection, and at first the page has only one.
const hasPicture = new Promise((resolve) => playback.video.addEventListener("playing", resolve, { once: true }));
Promise.race([hasPicture, wait(channel.state === "live" ? SECONDS_BEFORE_POLLING : 0)]).then(() => channel.follow());
