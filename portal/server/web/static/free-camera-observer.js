// Where the observer is and which references it holds: multicast/free_camera/observer.py.

import { CameraPath, STEPS_PER_SECOND, clamp, dot, mix, swung } from "./free-camera-geometry.js";
import { Negotiator, noReferenceQuality } from "./free-camera-negotiator.js";
import { unpack } from "./free-camera-packing.js";

const [VERSION, PLAYER, MAX_CACHED_REFERENCES, REFERENCE_HEADER_BYTES] = [1, 255, 24, 16];
const [MAX_REACH_STEPS, MAX_OFFLINE_STEPS] = [12 * STEPS_PER_SECOND, 3 * STEPS_PER_SECOND];
const [DRAG_STEPS, DRAG_DEGREES] = [40, 40];

// A client's state: its pose, its cache of references, and the view synthesised from them.
export class FreeCameraObserver {
  pathNames = new Map();
  isConnected = false;
  #negotiator = new Negotiator();
  #cache = new Map();
  #cameraPaths = [];
  #offer = {};
  #received = 0;
  #announcedAt = 0;

  constructor(renderer) {
    this.renderer = renderer;
    this.choose(PLAYER);
  }

  get cameraPath() {
    return this.#cameraPaths[this.path];
  }

  get limits() {
    return this.#offer.limits?.[this.cameraPath ? "path" : "player"] ?? [0, 0];
  }

  disconnect() {
    [this.isConnected, this.#received] = [false, 0];
  }

  choose(path) {
    Object.assign(this, { path, position: 0, yaw: 0, pitch: 0 });
  }

  move(steps) {
    if (!this.cameraPath) return;
    const goal = this.cameraPath.onto(this.position + steps);
    if (this.isConnected || this.#gap(goal) <= Math.max(MAX_OFFLINE_STEPS, this.#gap(this.position))) this.position = goal;
  }

  look(yaw, pitch) {
    const [maxYaw, maxPitch] = this.limits;
    [this.yaw, this.pitch] = [clamp(this.yaw + yaw, -maxYaw, maxYaw), clamp(this.pitch + pitch, -maxPitch, maxPitch)];
  }

  // In widths of the picture. The way that the path runs on the screen moves along it, and the other looks.
  drag(across, down) {
    if (!this.cameraPath) return this.look(-DRAG_DEGREES * across, DRAG_DEGREES * down);
    const heading = mix(this.cameraPath.aim(this.position + 1)[0], 1, this.cameraPath.aim(this.position - 1)[0], -1);
    const [right, up, back] = this.cameraPath.camera(this.position).view.map((row) => dot(heading, row));
    const isSideways = Math.abs(right) > Math.hypot(up, back);
    this.move(DRAG_STEPS * (isSideways ? -across * Math.sign(right) : down));
    this.look(isSideways ? 0 : -DRAG_DEGREES * across, isSideways ? DRAG_DEGREES * down : 0);
  }

  pose() {
    if (!this.isConnected || !this.pathNames.has(this.path)) return null;
    const [{ path, position }, { scale, resolution }] = [this, this.#negotiator];
    return JSON.stringify({ version: VERSION, path, position, scale, level: resolution, received: this.#received });
  }

  // Takes each message in turn, with the time in seconds at which it came.
  async receive(message, now) {
    if (new Uint8Array(message)[0] === VERSION) {
      this.#received++;
      this.#negotiator.noteTransfer(message.byteLength, now - this.#announcedAt);
      return this.#store(message);
    }
    const fields = JSON.parse(new TextDecoder().decode(message));
    if (fields.version !== VERSION) throw new Error("The server has changed. Reload the page.");
    if (fields.coming) this.#announcedAt = now;
    else this.#welcome(fields);
  }

  // Returns false while no reference is near.
  draw() {
    if (!this.cameraPath) {
      const { whole, view } = this.#cache.get(`${PLAYER}/0`) ?? {};
      if (view) this.renderer.draw(whole, view, 1, swung(view.camera, this.yaw, this.pitch, 1 / view.typical), view.size);
      return Boolean(view);
    }
    const pair = this.#neighbors(this.position);
    if (!pair.length) return false;
    // A blend of two moments would show every player twice, so the later one counts alone where it can.
    const isMoving = pair.some(({ inMotion }) => inMotion);
    const [first, second = first] = isMoving ? pair.sort((a, b) => a.serial - b.serial) : pair;
    const share = isMoving || first === second ? 1 : first.offset / (first.offset - second.offset);
    const camera = this.cameraPath.camera(this.position, this.yaw, this.pitch);
    this.renderer.draw(first.view, second.view, share, camera, this.#offer.course.size);
    return true;
  }

  #welcome(offer) {
    const isNew = JSON.stringify(offer.course) !== JSON.stringify(this.#offer.course);
    [this.#offer, this.isConnected] = [offer, true];
    this.#cameraPaths = offer.course?.paths.map((path) => new CameraPath(path, offer.course.projection)) ?? [];
    this.pathNames = new Map(this.#cameraPaths.map((cameraPath, path) => [path, cameraPath.name]));
    if (offer.player) this.pathNames.set(PLAYER, "player");
    if (isNew) this.#cache.clear();
    if (isNew || !this.pathNames.has(this.path)) this.choose([...this.pathNames.keys()][0] ?? PLAYER);
  }

  async #store(message) {
    const [header, data] = [new DataView(message), message.slice(REFERENCE_HEADER_BYTES)];
    const [path, step, resolution] = [header.getUint8(1), header.getUint16(2, true), header.getUint8(4)];
    const [serial, base, place] = [header.getUint32(8, true), header.getUint32(12, true), `${path}/${step}`];
    const old = this.#cache.get(place);
    if (serial !== base && old?.base !== base) return;
    const view = await unpack(data, serial === base ? null : old.whole);
    if (!old && path === this.path) this.#negotiate(view, step, resolution, data.byteLength);
    // The player's views get no patches. There the one before fills the holes that the HUD leaves.
    let whole = view;
    if (serial !== base) whole = old.whole;
    else if (old && path === PLAYER) whole = old.view;
    this.#cache.delete(place);
    this.#cache.set(place, { path, step, serial, base, whole, view, inMotion: Boolean(header.getUint8(5)) });
    if (this.#cache.size > MAX_CACHED_REFERENCES) this.#cache.delete(this.#cache.keys().next().value);
  }

  #negotiate(view, step, resolution, bytes) {
    const [neighbor] = this.#neighbors(step).sort((a, b) => Math.abs(a.offset) - Math.abs(b.offset));
    if (!neighbor) return;
    const halfway = this.cameraPath.camera(step + neighbor.offset / 2);
    const quality = noReferenceQuality(this.renderer, view, neighbor.view, halfway, this.#offer.course.size);
    const seconds = Math.max(Math.abs(neighbor.offset), 1) / STEPS_PER_SECOND;
    this.#negotiator.noteReference(bytes, resolution, seconds, quality, this.#announcedAt);
  }

  #neighbors(position) {
    const near = [...this.#cache.values()]
      .filter(({ path }) => this.cameraPath && path === this.path)
      .map((held) => ({ ...held, offset: this.cameraPath.offset(position, held.step) }))
      .filter(({ offset }) => Math.abs(offset) <= MAX_REACH_STEPS)
      .sort((a, b) => Math.abs(a.offset) - Math.abs(b.offset));
    return [near.find(({ offset }) => offset <= 0), near.find(({ offset }) => offset > 0)].filter(Boolean);
  }

  #gap(position) {
    const offsets = this.#neighbors(position).map(({ offset }) => Math.abs(offset));
    return offsets.length === 2 ? 0 : Math.min(...offsets);
  }
}
