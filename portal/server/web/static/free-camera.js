// The watch page's free camera: its controls, its socket and its loop.

import { STEPS_PER_SECOND } from "./free-camera-geometry.js";
import { FreeCameraObserver } from "./free-camera-observer.js";
import { DibrRenderer } from "./free-camera-renderer.js";

const LABELS = { starting: "Starting", loading: "Loading views", live: "Live", reconnecting: "Reconnecting: saved views" };
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const [KEY_DRAG, WHEEL_STEPS, PINCH_STEPS] = [0.03, 2, 60];
const [POSE_MS, RETRY_MS] = [100, 1000];

const root = document.querySelector("#free-camera");
const [canvas, status, gauge, modes, travel, tour, slider, limits] = [
  "canvas", "[role=status]", ".free-gauge", ".free-modes", ".free-travel", ".free-travel button", "input", ".free-limits",
].map((selector) => root.querySelector(selector));

function fail(error) {
  [status.dataset.state, status.textContent] = ["failed", error.message];
  throw error;
}

export const observer = await Promise.resolve().then(() => new FreeCameraObserver(new DibrRenderer(canvas))).catch(fail);
let [arrivals, drawn, hasPicture, offered, heading, lastTime] = [0, "", false, "", 1, 0];

function connect() {
  const socket = new WebSocket(new URL(root.dataset.socket, location.href.replace(/^http/, "ws")));
  const sendPose = () => socket.readyState === WebSocket.OPEN && !document.hidden && observer.pose() && socket.send(observer.pose());
  const timer = setInterval(sendPose, POSE_MS);
  let queue = Promise.resolve();
  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data, timeStamp }) => {
    queue = queue.then(() => observer.receive(data, timeStamp / 1000)).then(() => arrivals++, fail);
  };
  socket.onclose = async () => {
    clearInterval(timer);
    await queue;
    observer.disconnect();
    setTimeout(connect, RETRY_MS);
  };
}

function listen() {
  const pointers = new Map();
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, [event.clientX, event.clientY]);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.onpointermove = ({ pointerId, clientX, clientY }) => {
    if (!pointers.has(pointerId)) return;
    const [[x, y], width] = [pointers.get(pointerId), canvas.clientWidth];
    const [, other] = [...pointers].find(([id]) => id !== pointerId) ?? [];
    const spread = (across, down) => Math.hypot(across - other[0], down - other[1]) / width;
    if (other) observer.move(PINCH_STEPS * (spread(clientX, clientY) - spread(x, y)));
    else observer.drag((clientX - x) / width, (clientY - y) / width);
    pointers.set(pointerId, [clientX, clientY]);
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    observer.move(-WHEEL_STEPS * Math.sign(event.deltaY));
  };
  canvas.onkeydown = (event) => {
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    observer.drag(...ARROWS[event.key].map((part) => KEY_DRAG * part));
  };
  canvas.addEventListener("webglcontextrestored", () => arrivals++);
  slider.oninput = () => observer.move(slider.valueAsNumber - observer.position);
  tour.onclick = () => tour.setAttribute("aria-pressed", tour.getAttribute("aria-pressed") !== "true");
}

function showControls() {
  const [maxYaw, maxPitch] = observer.limits;
  if (offered !== String([...observer.pathNames])) {
    offered = String([...observer.pathNames]);
    const button = ([path, name]) =>
      Object.assign(document.createElement("button"), { textContent: name, value: path, onclick: () => observer.choose(path) });
    modes.replaceChildren(...[...observer.pathNames].map(button));
  }
  for (const button of modes.children) button.setAttribute("aria-pressed", Number(button.value) === observer.path);
  [travel.hidden, slider.max, slider.value] = [!observer.cameraPath, observer.cameraPath?.steps ?? 1, observer.position];
  limits.textContent = maxYaw ? `You can look ${maxYaw}° to each side and ${maxPitch}° up or down.` : "";
  gauge.setAttribute("viewBox", `${-maxYaw} ${-maxPitch} ${2 * maxYaw} ${2 * maxPitch}`);
  gauge.firstChild.setAttribute("transform", `translate(${observer.yaw} ${-observer.pitch}) scale(${maxYaw / 7})`);
}

function showState() {
  let state = offered ? "reconnecting" : "starting";
  if (observer.isConnected) state = hasPicture ? "live" : "loading";
  if (![state, "failed"].includes(status.dataset.state)) [status.dataset.state, status.textContent] = [state, LABELS[state]];
}

function frame(time) {
  const { cameraPath } = observer;
  if (cameraPath && hasPicture && tour.getAttribute("aria-pressed") === "true") {
    if (!cameraPath.closed && observer.position % cameraPath.steps === 0) heading = observer.position ? -1 : 1;
    observer.move(heading * Math.min((time - lastTime) / 1000, 1) * STEPS_PER_SECOND);
  }
  lastTime = time;
  const wanted = String([observer.path, observer.position, observer.yaw, observer.pitch, arrivals]);
  if (wanted !== drawn) {
    [drawn, hasPicture] = [wanted, observer.draw()];
    showControls();
  }
  showState();
  requestAnimationFrame(frame);
}

connect();
listen();
requestAnimationFrame(frame);
