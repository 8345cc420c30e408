// Where the observer is and which references it holds: multicast/free_camera/observer.py.

import { Route, STEPS_PER_SECOND, clamp, dot, mix, swung } from "./freeview-geometry.js";
import { Negotiator, noReferenceQuality } from "./freeview-negotiator.js";
import { unpack } from "./freeview-packing.js";

const [VERSION, PLAYER, CACHED, LABEL_BYTES] = [1, 255, 24, 16];
const [REACH, STRAY] = [12 * STEPS_PER_SECOND, 3 * STEPS_PER_SECOND];
const [DRAG_STEPS, DRAG_DEGREES] = [40, 40];

export class Observer {
  modes = new Map();
  isConnected = false;
  #negotiator = new Negotiator();
  #cache = new Map();
  #routes = [];
  #offer = {};
  #received = 0;
  #announcedAt = 0;

  constructor(renderer) {
    this.renderer = renderer;
    this.choose(PLAYER);
  }

  get route() {
    return this.#routes[this.path];
  }

  get limits() {
    return this.#offer.limits?.[this.route ? "path" : "player"] ?? [0, 0];
  }

  disconnect() {
    [this.isConnected, this.#received] = [false, 0];
  }

  choose(path) {
    Object.assign(this, { path, position: 0, yaw: 0, pitch: 0 });
  }

  move(steps) {
    if (!this.route) return;
    const goal = this.route.onto(this.position + steps);
    if (this.isConnected || this.#gap(goal) <= Math.max(STRAY, this.#gap(this.position))) this.position = goal;
  }

  look(yaw, pitch) {
    const [aside, upright] = this.limits;
    [this.yaw, this.pitch] = [clamp(this.yaw + yaw, -aside, aside), clamp(this.pitch + pitch, -upright, upright)];
  }

  // In widths of the picture. The way that the path runs on the screen moves along it, and the other looks.
  drag(across, down) {
    if (!this.route) return this.look(-DRAG_DEGREES * across, DRAG_DEGREES * down);
    const heading = mix(this.route.aim(this.position + 1)[0], 1, this.route.aim(this.position - 1)[0], -1);
    const [right, up, back] = this.route.camera(this.position).view.map((row) => dot(heading, row));
    const isSideways = Math.abs(right) > Math.hypot(up, back);
    this.move(DRAG_STEPS * (isSideways ? -across * Math.sign(right) : down));
    this.look(isSideways ? 0 : -DRAG_DEGREES * across, isSideways ? DRAG_DEGREES * down : 0);
  }

  pose() {
    if (!this.isConnected || !this.modes.has(this.path)) return null;
    const [{ path, position }, { scale, level }] = [this, this.#negotiator];
    return JSON.stringify({ version: VERSION, path, position, scale, level, received: this.#received });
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
    if (!this.route) {
      const { whole, view } = this.#cache.get(`${PLAYER}/0`) ?? {};
      if (view) this.renderer.draw(whole, view, 1, swung(view.camera, this.yaw, this.pitch, 1 / view.typical), view.size);
      return Boolean(view);
    }
    const pair = this.#neighbours(this.position);
    if (!pair.length) return false;
    // A blend of two moments would show every player twice, so the later one counts alone where it can.
    const isMoving = pair.some(({ inMotion }) => inMotion);
    const [first, second = first] = isMoving ? pair.sort((a, b) => a.serial - b.serial) : pair;
    const share = isMoving || first === second ? 1 : first.way / (first.way - second.way);
    const camera = this.route.camera(this.position, this.yaw, this.pitch);
    this.renderer.draw(first.view, second.view, share, camera, this.#offer.course.size);
    return true;
  }

  #welcome(offer) {
    const isNew = JSON.stringify(offer.course) !== JSON.stringify(this.#offer.course);
    [this.#offer, this.isConnected] = [offer, true];
    this.#routes = offer.course?.paths.map((path) => new Route(path, offer.course.projection)) ?? [];
    this.modes = new Map(this.#routes.map((route, path) => [path, route.name]));
    if (offer.player) this.modes.set(PLAYER, "player");
    if (isNew) this.#cache.clear();
    if (isNew || !this.modes.has(this.path)) this.choose([...this.modes.keys()][0] ?? PLAYER);
  }

  async #store(message) {
    const [label, data] = [new DataView(message), message.slice(LABEL_BYTES)];
    const [path, step, level] = [label.getUint8(1), label.getUint16(2, true), label.getUint8(4)];
    const [serial, base, place] = [label.getUint32(8, true), label.getUint32(12, true), `${path}/${step}`];
    const old = this.#cache.get(place);
    if (serial !== base && old?.base !== base) return;
    const view = await unpack(data, serial === base ? null : old.whole);
    if (!old && path === this.path) this.#negotiate(view, step, level, data.byteLength);
    // The player's views get no patches. There the one before fills the holes that the HUD leaves.
    const whole = serial !== base ? old.whole : old && path === PLAYER ? old.view : view;
    this.#cache.delete(place);
    this.#cache.set(place, { path, step, serial, base, whole, view, inMotion: Boolean(label.getUint8(5)) });
    if (this.#cache.size > CACHED) this.#cache.delete(this.#cache.keys().next().value);
  }

  #negotiate(view, step, level, bytes) {
    const [neighbour] = this.#neighbours(step).sort((a, b) => Math.abs(a.way) - Math.abs(b.way));
    if (!neighbour) return;
    const halfway = this.route.camera(step + neighbour.way / 2);
    const quality = noReferenceQuality(this.renderer, view, neighbour.view, halfway, this.#offer.course.size);
    const seconds = Math.max(Math.abs(neighbour.way), 1) / STEPS_PER_SECOND;
    this.#negotiator.noteReference(bytes, level, seconds, quality, this.#announcedAt);
  }

  #neighbours(position) {
    const near = [...this.#cache.values()]
      .filter(({ path }) => this.route && path === this.path)
      .map((held) => ({ ...held, way: this.route.offset(position, held.step) }))
      .filter(({ way }) => Math.abs(way) <= REACH)
      .sort((a, b) => Math.abs(a.way) - Math.abs(b.way));
    return [near.find(({ way }) => way <= 0), near.find(({ way }) => way > 0)].filter(Boolean);
  }

  #gap(position) {
    const ways = this.#neighbours(position).map(({ way }) => Math.abs(way));
    return ways.length === 2 ? 0 : Math.min(...ways);
  }
}
