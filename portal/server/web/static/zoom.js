// The watch page of a channel with tiles: keeps the WebSocket open, says where the observer looks, and draws.

import { Compositor, chooseConfig } from "./zoom-compositor.js";
import { listen } from "./zoom-gestures.js";
import { Layout, Navigator } from "./zoom-viewport.js";

const LABELS = { starting: "Starting", live: "Live", reconnecting: "Reconnecting" };
const REQUEST_MS = 50;
const SILENCE_MS = 2000;
const MAX_BACKLOG_FRAMES = 20; // A device that falls further behind skips tiles until it has caught up.

const section = document.querySelector("#zoom");
const [view, overview] = [section.querySelector(".zoom-view"), section.querySelector(".zoom-overview")];
const config = await chooseConfig();
const [navigator, compositor] = [new Navigator(), new Compositor(config)];
const queue = [];
let [socket, layoutText, focus, lastRequest] = [null, "", [0.5, 0.5], ""];
let [shownAt, isDrawing, isDecoding] = [performance.now(), false, false];

function show(state) {
  const element = section.querySelector("[role=status]");
  if (element.dataset.state !== state) [element.dataset.state, element.textContent] = [state, LABELS[state]];
}

function draw() {
  isDrawing = false;
  if (!compositor.overview) return;
  const { layout, area, center, zoom, isFollowing } = navigator;
  view.dataset.sharp = compositor.draw(view, layout, area);
  view.dataset.area = JSON.stringify(area);
  if (overview.width !== layout.overview[0] || overview.height !== layout.overview[1]) {
    [overview.width, overview.height] = layout.overview;
    section.style.setProperty("--shape", layout.overview[0] / layout.overview[1]);
  }
  const [context, { width, height }] = [overview.getContext("2d", { alpha: false }), overview];
  context.drawImage(compositor.overview, 0, 0);
  [context.strokeStyle, context.lineWidth] = [isFollowing ? "#3fdc6b" : "#ffd23f", width / 120];
  context.strokeRect((center[0] - 0.5 / zoom) * width, (center[1] - 0.5 / zoom) * height, width / zoom, height / zoom);
  section.querySelector(".zoom-factor").textContent = `${zoom.toFixed(1)}×`;
  section.querySelector(".zoom-follow").setAttribute("aria-pressed", isFollowing);
}

function redraw() {
  if (!isDrawing) requestAnimationFrame(draw);
  isDrawing = true;
}

// A hidden page asks for no tiles.
function sendRequest() {
  if (socket?.readyState !== WebSocket.OPEN || !navigator.layout) return;
  const missing = queue.length > MAX_BACKLOG_FRAMES / 2 ? [] : [...compositor.broken];
  const request = JSON.stringify({ ...navigator.request, ...(document.hidden && { zoom: 1 }), missing });
  if (request !== lastRequest || missing.length) socket.send((lastRequest = request));
  if (missing.length) compositor.broken.clear();
  if (compositor.overview && performance.now() - shownAt > SILENCE_MS) show("reconnecting");
}

function announce(announcement) {
  focus = announcement.focus;
  if (layoutText === JSON.stringify(announcement.layout)) return;
  layoutText = JSON.stringify(announcement.layout);
  navigator.layout = new Layout(announcement.layout);
  navigator.magnify(1);
  compositor.forgetTiles();
}

async function play(clientFrame) {
  await compositor.take(clientFrame, navigator.layout, queue.length < MAX_BACKLOG_FRAMES);
  navigator.advance((performance.now() - shownAt) / 1000, focus);
  shownAt = performance.now();
  if (compositor.overview) show("live");
  redraw();
}

async function drain() {
  if (isDecoding) return;
  isDecoding = true;
  try {
    while (queue.length) {
      const message = queue.shift();
      if (typeof message === "string") announce(JSON.parse(message));
      else await play(message);
    }
  } finally {
    isDecoding = false;
  }
}

function connect() {
  const url = new URL(section.dataset.socket, location.href);
  url.protocol = url.protocol.replace("http", "ws");
  [socket, lastRequest] = [new WebSocket(url), ""];
  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data }) => queue.push(data) && drain();
  socket.onclose = () => {
    show("reconnecting");
    setTimeout(connect, 1000);
  };
}

if (config) {
  listen(section, navigator, redraw);
  setInterval(sendRequest, REQUEST_MS);
  connect();
} else {
  const plain = new URL(location.href);
  plain.searchParams.set("zoom", "unsupported");
  location.replace(plain);
}
