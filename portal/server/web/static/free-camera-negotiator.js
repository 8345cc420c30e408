// Which scale and resolution to ask for: multicast/free_camera/negotiator.py, and the measure of grencoder/free_camera/jnd.py.

const RESOLUTIONS = [1.6, 1.25, 1.125, 0.8, 0.625];
const [INITIAL_RESOLUTION, SPARSEST_SCALE] = [2, 2];
const [ALLOWED_QUALITY, BITRATE, TIGHT, AMPLE, SMOOTHING] = [0.95, 384000, 0.85, 0.35, 0.5];
const [OVERLAP, ON_DEPTH_EDGE, ON_EDGE, EDGE_LUMA_STEP] = [0.3, 0.1, 0.3, 32];
const DRAIN_SECONDS = 5;
const STRIDE = 8;
const SAME_SURFACE = 1; // In steps of a warp's alpha, each about 3% of the inverse depth.

// A client's rate adaptation: its choice of scale and resolution.
export class Negotiator {
  scale = 1;
  resolution = INITIAL_RESOLUTION;
  #secondsPerBit = 0;
  #drainedAt = -Infinity;

  noteTransfer(size, seconds) {
    this.#secondsPerBit += SMOOTHING * (seconds / (8 * size) - this.#secondsPerBit);
  }

  noteReference(size, resolution, secondsApart, quality, now) {
    const cost = (8 * size) / Math.min(BITRATE, 1 / this.#secondsPerBit);
    this.#drainedAt = Math.min(Math.max(this.#drainedAt, now), now + DRAIN_SECONDS) + cost;
    const load = cost / secondsApart + (this.#drainedAt - now) / DRAIN_SECONDS;
    this.resolution = this.#nextResolution(resolution, quality, load);
    if (load > TIGHT) this.scale = Math.min(this.scale + 1, SPARSEST_SCALE);
    else if (load < AMPLE) this.scale = Math.max(this.scale - 1, 0);
  }

  #nextResolution(resolution, quality, load) {
    let wanted = Math.max(RESOLUTIONS.findLastIndex((size) => size * (1 - ALLOWED_QUALITY) >= RESOLUTIONS[resolution] * (1 - quality)), 0);
    while (wanted < resolution && (load * RESOLUTIONS[wanted]) / RESOLUTIONS[resolution] > TIGHT) wanted++;
    const isOverloaded = load > TIGHT && this.scale === SPARSEST_SCALE;
    return isOverloaded ? Math.max(wanted, Math.min(resolution + 1, RESOLUTIONS.length - 1)) : wanted;
  }
}

// How well the neighbour predicts the reference's texture, on a sample of the pixels where both show one surface.
export function noReferenceQuality(renderer, reference, neighbor, camera, size) {
  const [width, height] = size;
  const [texture, view] = [reference, neighbor].map((one) => renderer.warp(one, camera, size, reference.typical));
  const near = (i) => texture[4 * i + 3];
  const [truth, result] = [texture, view].map(luma);
  let [shown, unnoticed] = [0, 0];
  for (let y = 2; y < height - 2; y++) {
    // Rows are staggered, or upright edges would be all in the sample or all out of it.
    for (let i = y * width + 2 + ((3 * y) % STRIDE); i < (y + 1) * width - 2; i += STRIDE) {
      if (!near(i) || Math.abs(near(i) - view[4 * i + 3]) > SAME_SURFACE) continue;
      const isDepthEdge = [1, width].some((step) => Math.abs(near(i - step) + near(i + step) - 2 * near(i)) > SAME_SURFACE);
      const isEdge = [1, -1, width, -width].some((step) => Math.abs(result[i + step] - result[i]) > EDGE_LUMA_STEP);
      const weight = isDepthEdge ? ON_DEPTH_EDGE : isEdge ? ON_EDGE : 1;
      const [adaptation, masking] = [luminanceAdaptation(truth, i, width), weight * gradient(truth, i, width)];
      shown++;
      unnoticed += Math.abs(truth[i] - result[i]) <= adaptation + masking - OVERLAP * Math.min(adaptation, masking);
    }
  }
  return shown ? unnoticed / shown : 1;
}

function luma(rgba) {
  const plane = new Uint8Array(rgba.length / 4);
  for (let i = 0; i < plane.length; i++) {
    plane[i] = 16.5 + (65.481 * rgba[4 * i] + 128.553 * rgba[4 * i + 1] + 24.966 * rgba[4 * i + 2]) / 255;
  }
  return plane;
}

function luminanceAdaptation(plane, i, width) {
  let mean = 0;
  for (let down = -2; down <= 2; down++) for (let right = -2; right <= 2; right++) mean += plane[i + down * width + right] / 25;
  return mean <= 127 ? 17 * (1 - Math.sqrt(mean / 127)) + 3 : (3 * (mean - 127)) / 128 + 3;
}

function gradient(plane, i, width) {
  const across = (down, right) => plane[i + down * width + right] - plane[i - down * width - right];
  const [north, west, northWest, northEast] = [across(-1, 0), across(0, -1), across(-1, -1), across(-1, 1)];
  const sums = [
    8 * north + 3 * (northWest + northEast) + across(-1, -2) + across(-1, 2),
    8 * west + 3 * (northWest - northEast) + across(-2, -1) + across(2, -1),
    8 * northWest + 3 * (north + west) + across(-2, 0) + across(0, -2),
    8 * northEast + 3 * (north - west) + across(-2, 0) - across(0, -2),
  ];
  return Math.max(...sums.map(Math.abs)) / 16;
}
