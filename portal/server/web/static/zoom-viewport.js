// Where the observer looks, and which tiles lie there: the twin of grencoder/zoom/layout.py and viewport.py.

const STRETCH = 0.2;
const LOOKAHEAD_SECONDS = 0.25;
const VELOCITY_SECONDS = 0.1;
const FOLLOW_SECONDS = 0.4;

export const clamp = (value, low, high) => (value > low ? Math.min(value, high) : low);
const approach = (start, goal, timeConstants) => start.map((one, axis) => one - Math.expm1(-timeConstants) * (goal[axis] - one));

// The resolution pyramid and its tile grids.
export class Layout {
  constructor({ overview, tile_sizes: tileSizes, mode }) {
    Object.assign(this, { overview, mode, zoomLevels: 1 + tileSizes.length });
    this.tiles = tileSizes.flatMap((size, place) => {
      const [across, down] = size.map((side, axis) => {
        const whole = overview[axis] << (place + 1);
        const span = (_, n) => [Math.min(n * side, whole - 16), Math.min((n + 1) * side, whole)];
        return Array.from({ length: Math.ceil(whole / side) }, span);
      });
      return down.flatMap(([top, bottom]) =>
        across.map(([left, right]) => ({ zoomLevel: place + 1, left, top, width: right - left, height: bottom - top })),
      );
    });
  }

  // The numbers of the tiles that an area touches.
  covering({ zoomLevel, left, top, width, height }) {
    const touches = (tile) =>
      tile.zoomLevel === zoomLevel &&
      tile.left < left + width && left < tile.left + tile.width &&
      tile.top < top + height && top < tile.top + tile.height;
    return this.tiles.flatMap((tile, number) => (touches(tile) ? number : []));
  }
}

// The controller that turns gestures into a viewport, and predicts its motion.
export class Navigator {
  center = [0.5, 0.5];
  zoom = 1;
  isFollowing = false;
  layout = null;
  #earlier = this.center;
  #velocity = [0, 0];

  // In the pixels of the zoom level at which the view has about as many as the overview.
  get area() {
    const zoomLevel = clamp(Math.ceil(Math.log2(this.zoom) - STRETCH), 0, this.layout.zoomLevels - 1);
    const [[left, width], [top, height]] = this.layout.overview.map((side, axis) => {
      const [whole, length] = [side << zoomLevel, 2 * halfToEven((side << zoomLevel) / this.zoom / 2)];
      return [clamp(2 * halfToEven((this.center[axis] * whole - length / 2) / 2), 0, whole - length), length];
    });
    return { zoomLevel, left, top, width, height };
  }

  get request() {
    const lead = this.#velocity.map((speed) => Number((speed * LOOKAHEAD_SECONDS).toFixed(3)));
    return { version: 1, x: this.center[0], y: this.center[1], zoom: this.zoom, lead };
  }

  // The picture goes with the pointer, which has moved by these shares of the view.
  drag(motion) {
    this.centerOn(this.center.map((one, axis) => one - motion[axis] / this.zoom));
  }

  centerOn(point) {
    this.#moveTo(point);
    this.isFollowing = false;
  }

  jumpTo(point) {
    this.centerOn(point);
    this.#earlier = this.center;
  }

  toggleFollowing() {
    this.isFollowing = !this.isFollowing;
    if (this.isFollowing && this.zoom === 1) this.magnify(2 ** (this.layout.zoomLevels - 1));
  }

  // What lies at `about`, in shares of the view, stays there.
  magnify(factor, about = [0.5, 0.5]) {
    const old = this.zoom;
    this.zoom = clamp(old * factor, 1, 2 ** this.layout.zoomLevels);
    this.#moveTo(this.center.map((one, axis) => one + (about[axis] - 0.5) * (1 / old - 1 / this.zoom)));
    this.#earlier = this.center;
  }

  advance(seconds, focus) {
    if (seconds <= 0) return;
    if (this.isFollowing) this.#moveTo(approach(this.center, focus, seconds / FOLLOW_SECONDS));
    const speed = this.center.map((one, axis) => (one - this.#earlier[axis]) / seconds);
    this.#velocity = approach(this.#velocity, speed, seconds / VELOCITY_SECONDS);
    this.#earlier = this.center;
  }

  #moveTo(point) {
    this.center = point.map((one) => clamp(one, 0.5 / this.zoom, 1 - 0.5 / this.zoom));
  }
}

// As the server rounds, so that both find the same tiles in view.
function halfToEven(value) {
  return value % 1 === 0.5 ? 2 * Math.round(value / 2) : Math.round(value);
}
