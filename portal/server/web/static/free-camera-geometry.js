// Cameras and paths, as in grencoder/free_camera. A matrix is an array of rows, and a camera is { projection, view }.

export const STEPS_PER_SECOND = 5;

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
export const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
export const mix = (a, p, b, q) => a.map((value, i) => p * value + q * b[i]);
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const unit = (a) => a.map((value) => value / Math.hypot(...a));
const modulo = (a, b) => ((a % b) + b) % b;

export const multiply = (a, b) => a.map((row) => b[0].map((_, j) => dot(row, b.map((other) => other[j]))));

export function invert(matrix) {
  let rows = matrix.map((row, i) => [...row, ...row.map((_, j) => Number(i === j))]);
  for (let i = 0; i < 4; i++) {
    rows.push(...rows.splice(i).sort((a, b) => Math.abs(b[i]) - Math.abs(a[i])));
    const pivot = rows[i].map((value) => value / rows[i][i]);
    rows = rows.map((row, j) => (j === i ? pivot : mix(row, 1, pivot, -row[i])));
  }
  return rows.map((row) => row.slice(4));
}

// Takes a point of the world to homogeneous (x, y, inverse depth, w), with pixel centres at whole numbers.
export function toWindow(camera, [width, height]) {
  const [x, y, , w] = multiply(camera.projection, camera.view);
  return [mix(x, width / 2, w, (width - 1) / 2), mix(y, -height / 2, w, (height - 1) / 2), [0, 0, 0, 1], w];
}

// Turns right and up, in degrees, about the point that lies `pivot` ahead.
export function swung(camera, yaw, pitch, pivot) {
  const [[cy, sy], [cp, sp]] = [yaw, pitch].map((a) => (a * Math.PI) / 180).map((a) => [Math.cos(a), Math.sin(a)]);
  const turn = multiply([[1, 0, 0], [0, cp, sp], [0, -sp, cp]], [[cy, 0, sy], [0, 1, 0], [-sy, 0, cy]]);
  const rows = turn.map((row, i) => [...row, pivot * (row[2] - Number(i === 2))]);
  return { projection: camera.projection, view: multiply([...rows, [0, 0, 0, 1]], camera.view) };
}

// A path along which observers may move, with the projection of its cameras.
export class CameraPath {
  constructor(path, projection) {
    Object.assign(this, path, { projection, steps: Math.round(path.seconds * STEPS_PER_SECOND) });
  }

  onto(position) {
    return this.closed ? modulo(position, this.steps) : clamp(position, 0, this.steps);
  }

  offset(start, end) {
    return this.closed ? modulo(end - start + this.steps / 2, this.steps) - this.steps / 2 : end - start;
  }

  aim(position) {
    const count = this.eyes.length;
    const place = (this.onto(position) / this.steps) * (this.closed ? count : count - 1);
    const [index, share] = [Math.floor(place), place % 1];
    return [this.eyes, this.targets].map((points) => mix(points[index % count], 1 - share, points[(index + 1) % count], share));
  }

  camera(position, yaw = 0, pitch = 0) {
    const [eye, target] = this.aim(position);
    const away = mix(eye, 1, target, -1);
    const [back, right] = [unit(away), unit(cross(this.up, away))];
    const view = [...[right, cross(back, right), back].map((axis) => [...axis, -dot(axis, eye)]), [0, 0, 0, 1]];
    return swung({ projection: this.projection, view }, yaw, pitch, this.on_foot ? 0 : Math.hypot(...away));
  }
}
