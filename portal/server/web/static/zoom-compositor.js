// Decodes the overview and its tiles with WebCodecs, and lays the tiles over the enlarged overview.

const OVERVIEW = 0xffff;
const MAX_DECODE_MS = 250; // A tile that takes longer is left out, and the overview shows in its place.
const IDLE_FRAMES = 30;
const CONFIG = {
  codec: "avc1.42C028",
  optimizeForLatency: true,
  colorSpace: { primaries: "bt709", transfer: "bt709", matrix: "smpte170m", fullRange: false },
};

// Hardware takes few streams at once, and often none this small.
export async function chooseConfig() {
  for (const hardwareAcceleration of window.VideoDecoder ? ["prefer-software", "no-preference"] : []) {
    const config = { ...CONFIG, hardwareAcceleration };
    if ((await VideoDecoder.isConfigSupported(config)).supported) return config;
  }
  return null;
}

// A client frame is a timestamp, and then for each picture its number, whether it is a keyframe, its length and itself.
function picturesOf(clientFrame) {
  const [fields, pictures] = [new DataView(clientFrame), new Map()];
  for (let at = 4; at < clientFrame.byteLength; at += 7 + fields.getUint32(at + 3)) {
    const data = new Uint8Array(clientFrame, at + 7, fields.getUint32(at + 3));
    pictures.set(fields.getUint16(at), { data, keyframe: fields.getUint8(at + 2) > 0 });
  }
  return pictures;
}

// A WebCodecs decoder for one H.264 stream, which opens at a keyframe.
class StreamDecoder {
  #waiting = new Map();
  #count = 0;
  #decoder = null;

  constructor(config) {
    this.config = config;
  }

  get isOpen() {
    return this.#decoder?.state === "configured";
  }

  // Resolves to a frame, which the caller closes, or to null.
  decode(picture) {
    return new Promise((resolve) => {
      const timestamp = this.feed(picture);
      if (!timestamp) return resolve(null);
      this.#waiting.set(timestamp, resolve);
      setTimeout(() => this.#waiting.delete(timestamp) && resolve(null), MAX_DECODE_MS);
    });
  }

  feed({ data, keyframe }) {
    if (!this.isOpen && !keyframe) return null;
    if (!this.isOpen) {
      this.#decoder = new VideoDecoder({ output: (frame) => this.#deliver(frame), error: () => {} });
      this.#decoder.configure(this.config);
    }
    this.#decoder.decode(new EncodedVideoChunk({ type: keyframe ? "key" : "delta", timestamp: ++this.#count, data }));
    return this.#count;
  }

  close() {
    if (this.isOpen) this.#decoder.close();
  }

  #deliver(frame) {
    const resolve = this.#waiting.get(frame.timestamp);
    if (this.#waiting.delete(frame.timestamp)) resolve(frame);
    else frame.close();
  }
}

// The decoder and compositor of tiles: the twin of portal/zoom/compositor.py.
export class Compositor {
  overview = null;
  broken = new Set(); // Tiles that only a keyframe can help.
  #tiles = new Map();
  #streams = new Map();
  #frames = 0;

  constructor(config) {
    this.config = config;
  }

  // Goes on to a client frame's moment. Without `withTiles` it only keeps up with the overview.
  async take(clientFrame, layout, withTiles) {
    const pictures = picturesOf(clientFrame);
    this.#frames++;
    const coming = pictures.has(OVERVIEW) ? this.#stream(OVERVIEW).decode(pictures.get(OVERVIEW)) : null;
    pictures.delete(OVERVIEW);
    const decode = layout.mode === "instant" ? this.#fromOverview : this.#overTime;
    const frames = await decode.call(this, pictures, layout, withTiles, coming);
    const overview = await coming;
    const tiles = new Map([...pictures.keys()].map((number, place) => [number, frames[place]]).filter(([, one]) => one));
    if (overview) {
      this.#drop();
      [this.overview, this.#tiles] = [overview, tiles];
    } else {
      tiles.forEach((frame) => frame.close());
    }
    this.#closeStreams((key, stream) => key !== OVERVIEW && this.#frames - stream.usedAt > IDLE_FRAMES);
  }

  forgetTiles() {
    this.#tiles.forEach((frame) => frame.close());
    this.#tiles.clear();
    this.broken.clear();
    this.#closeStreams((key) => key !== OVERVIEW);
  }

  // Draws in the pixels of the area's zoom level, so that tiles meet without a seam. Tells whether it had them all.
  draw(canvas, layout, area) {
    if (canvas.width !== area.width || canvas.height !== area.height) [canvas.width, canvas.height] = [area.width, area.height];
    const [context, [width, height]] = [canvas.getContext("2d", { alpha: false }), layout.overview];
    const inView = layout.covering(area);
    const present = inView.filter((number) => this.#tiles.has(number));
    if (!inView.length || present.length < inView.length) {
      context.drawImage(this.overview, -area.left, -area.top, width << area.zoomLevel, height << area.zoomLevel);
    }
    for (const number of present) {
      context.drawImage(this.#tiles.get(number), layout.tiles[number].left - area.left, layout.tiles[number].top - area.top);
    }
    return present.length === inView.length;
  }

  #overTime(pictures, layout, withTiles) {
    const decode = ([number, picture]) => {
      const stream = this.#stream(number);
      if (!withTiles) stream.close();
      const frame = withTiles ? stream.decode(picture) : null;
      this.broken[stream.isOpen ? "delete" : "add"](number);
      return frame;
    };
    return Promise.all([...pictures].map(decode));
  }

  async #fromOverview(pictures, layout, withTiles, coming) {
    const overview = await coming;
    if (!overview || !withTiles || !pictures.size) return [];
    const { planesOf, referencePicture } = await import("./zoom-instant.js");
    const planes = await planesOf(overview).catch(() => null);
    const decode = ([number, { data }]) => {
      const tile = layout.tiles[number];
      const stream = this.#stream(`${tile.width}x${tile.height}`);
      stream.feed({ data: referencePicture(planes, tile), keyframe: true });
      return stream.decode({ data, keyframe: false });
    };
    return planes ? Promise.all([...pictures].map(decode)) : [];
  }

  #stream(key) {
    if (!this.#streams.has(key)) this.#streams.set(key, new StreamDecoder(this.config));
    return Object.assign(this.#streams.get(key), { usedAt: this.#frames });
  }

  #closeStreams(test) {
    for (const [key, stream] of this.#streams) {
      if (!test(key, stream)) continue;
      stream.close();
      this.#streams.delete(key);
      this.broken.delete(key);
    }
  }

  #drop() {
    for (const frame of [this.overview, ...this.#tiles.values()]) frame?.close();
  }
}
