// The picture that an instant tile refers to: the upsampled overview, as an IDR picture of I_PCM macroblocks.
// It is the twin of `upsample` and `reference_picture` in grencoder/zoom, and gives the same samples.

const UNIT = 64;
const I_PCM = 25;
const filters = new Map();

// The Y, U and V planes of a decoded frame. Hardware decoders interleave the last two.
export async function planesOf(frame) {
  const [data, { width, height }] = [new Uint8Array(frame.allocationSize()), frame.visibleRect];
  const [y, u, v] = await frame.copyTo(data);
  if (!["I420", "NV12"].includes(frame.format)) throw new Error(`the decoder gives ${frame.format}`);
  const chroma = { data, width: width / 2, height: height / 2, step: v ? 1 : 2 };
  return [{ data, width, height, step: 1, ...y }, { ...chroma, ...u }, { ...chroma, ...(v ?? { ...u, offset: u.offset + 1 }) }];
}

export function referencePicture(planes, tile) {
  const [columns, rows] = [Math.ceil(tile.width / 16), Math.ceil(tile.height / 16)];
  const idr = new Syntax(0x65).ue(0).ue(2).ue(0).put(0, 8).ue(0).put(0, 2).ue(0).ue(I_PCM);
  const head = [...sequenceParameters(tile), ...pictureParameters(), ...idr.unit()];
  const picture = new Uint8Array(head.length + 386 * columns * rows - 1);
  picture.set(head);
  for (let place = 1; place < columns * rows; place++) picture[head.length + 386 * place - 2] = 0x0d; // mb_type
  picture[picture.length - 1] = 0x80;
  planes.forEach((plane, component) => {
    const [side, first] = component ? [8, 192 + 64 * component] : [16, 0];
    const [left, top, width, height] = [tile.left, tile.top, tile.width, tile.height].map((one) => (one * side) / 16);
    const across = filter(left, width, side * columns, tile.zoomLevel, plane.width);
    const down = filter(top, height, side * rows, tile.zoomLevel, plane.height);
    const line = new Int32Array(plane.width);
    for (let y = 0; y < side * rows; y++) {
      interpolateLine(line, plane, down, y, across.taps[0], across.taps.at(-1));
      const start = head.length + 386 * columns * Math.floor(y / side) + first + side * (y % side);
      for (let x = 0; x < side * columns; x++) {
        let sum = UNIT ** 2 / 2;
        for (let tap = 4 * x; tap < 4 * x + 4; tap++) sum += across.weights[tap] * line[across.taps[tap]];
        picture[start + 386 * Math.floor(x / side) + (x % side)] = Math.min(Math.max(sum >> 12, 1), 255);
      }
    }
  });
  return picture;
}

function interpolateLine(line, { data, offset, stride, step }, down, y, first, last) {
  line.fill(0, first, last + 1);
  for (let tap = 4 * y; tap < 4 * y + 4; tap++) {
    const [row, weight] = [offset + stride * down.taps[tap], down.weights[tap]];
    for (let x = first; x <= last; x++) line[x] += weight * data[row + step * x];
  }
}

// Four Catmull-Rom taps for each of `count` samples. Those past `length` repeat the last.
function filter(start, length, count, zoomLevel, limit) {
  const key = [start, length, count, zoomLevel, limit].join();
  if (!filters.has(key)) {
    const [taps, weights] = [new Int32Array(4 * count), new Int32Array(4 * count)];
    for (let n = 0; n < count; n++) {
      const position = (start + Math.min(n, length - 1) + 0.5) / 2 ** zoomLevel - 0.5;
      const t = position - Math.floor(position);
      const cubic = [((2 - t) * t - 1) * t, ((4 - 3 * t) * t + 1) * t, (t - 1) * t * t];
      const [before, after, beyond] = cubic.map((one) => Math.floor((one * UNIT) / 2 + 0.5));
      weights.set([before, UNIT - before - after - beyond, after, beyond], 4 * n);
      taps.set([-1, 0, 1, 2].map((tap) => Math.min(Math.max(Math.floor(position) + tap, 0), limit - 1)), 4 * n);
    }
    filters.set(key, { taps, weights });
  }
  return filters.get(key);
}

// As grencoder/h264/headers.py writes it (7.3.2.1), at level 4 and without timing.
function sequenceParameters({ width, height }) {
  const bits = new Syntax(0x67).put(66, 8).put(0xc0, 8).put(40, 8).ue(0).ue(4).ue(2).ue(1).put(0, 1);
  bits.ue((width - 1) >> 4).ue((height - 1) >> 4).put(0b111, 3).ue(0).ue((-width & 15) / 2).ue(0).ue((-height & 15) / 2);
  bits.put(0b100, 3).put(0b110101, 6).put(1, 8).put(1, 8).put(6, 8).put(0, 5); // the VUI's colours
  return bits.put(0b11, 2).ue(0).ue(0).ue(11).ue(11).ue(0).ue(1).put(1, 1).unit(); // no reordering
}

function pictureParameters() {
  return new Syntax(0x68).ue(0).ue(0).put(0, 2).ue(0).ue(0).ue(0).put(0, 3).ue(0).ue(0).ue(0).put(0, 3).put(1, 1).unit();
}

// A bit writer for one NAL unit. These headers never hold two zero bytes in a row, so they need no escaping.
class Syntax {
  constructor(header) {
    this.bits = "";
    this.put(header, 8);
  }

  put(value, length) {
    this.bits += value.toString(2).padStart(length, "0");
    return this;
  }

  ue(value) {
    return this.put(value + 1, 2 * (value + 1).toString(2).length - 1);
  }

  unit() {
    return [0, 0, 0, 1, ...this.bits.match(/.{1,8}/g).map((byte) => parseInt(byte.padEnd(8, "0"), 2))];
  }
}
