// Unpacks a reference: see grencoder/free_camera/packing.py and facets.py. A view is { size, camera, pixels, inverseDepth }.

const HEADER_BYTES = 136;
const [ABOVE, LEFT, ABOVE_RIGHT, NEW, NAMED] = [0, 1, 2, 3, 4];
const SLOPE_PIXELS = 256;

// With a base, the data is a patch: what it leaves unknown stays as the base has it.
export async function unpack(data, base) {
  const header = new DataView(data);
  const size = [header.getUint16(0, true), header.getUint16(2, true)];
  const end = HEADER_BYTES + header.getUint32(4, true);
  const rows = Array.from({ length: 8 }, (_, i) => [...new Float32Array(data, 8 + 16 * i, 4)]);
  const [pixels, facets] = await Promise.all([decodeColor(data.slice(HEADER_BYTES, end), size), inflate(data.slice(end))]);
  const inverseDepth = decodeFacets(facets, size);
  for (let i = 0; base && i < inverseDepth.length; i++) {
    if (inverseDepth[i] < 0) {
      pixels[i] = base.pixels[i];
      inverseDepth[i] = base.inverseDepth[i];
    }
  }
  const typical = base?.typical ?? new DataView(facets).getFloat32(0, true);
  return { size, camera: { projection: rows.slice(0, 4), view: rows.slice(4) }, pixels, inverseDepth, typical };
}

async function decodeColor(data, [width, height]) {
  const image = await createImageBitmap(new Blob([data], { type: "image/webp" }), { colorSpaceConversion: "none" });
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.drawImage(image, 0, 0);
  image.close();
  return new Uint32Array(context.getImageData(0, 0, width, height).data.buffer);
}

const inflate = (data) => new Response(new Blob([data]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();

function halfFloat(bits) {
  const [exponent, fraction] = [(bits >> 10) & 31, (bits & 1023) / 1024];
  return (bits >> 15 ? -1 : 1) * (exponent ? 1 + fraction : 2 * fraction) * 2 ** (exponent - 15);
}

function readFacets(buffer, pixelCount) {
  const [bytes, fields] = [new Uint8Array(buffer), new DataView(buffer)];
  const [count, named, changes] = [4, 8, 12].map((at) => fields.getUint32(at, true));
  const joined = (at, length) =>
    Int32Array.from({ length }, (_, i) => bytes[at + i] | (bytes[at + length + i] << 8) | (bytes[at + 2 * length + i] << 16));
  const symbolsAt = 16 + 3 * (named + changes);
  const symbols = new Uint8Array(pixelCount).fill(ABOVE);
  let place = 0;
  joined(16 + 3 * named, changes).forEach((gap, i) => (symbols[(place += gap)] = bytes[symbolsAt + i]));
  const [values, across, down] = [1, SLOPE_PIXELS, SLOPE_PIXELS].map((unit, part) => {
    const [at, scale] = [symbolsAt + changes + 2 * part * count, fields.getFloat32(0, true) / unit];
    return Float64Array.from({ length: count }, (_, i) => scale * halfFloat(fields.getUint16(at + 2 * i, true)));
  });
  return { symbols, names: joined(16, named), values, across, down };
}

function decodeFacets(buffer, [width, height]) {
  const { symbols, names, values, across, down } = readFacets(buffer, width * height);
  const [inverseDepth, labels, origins] = [new Float32Array(width * height), new Int32Array(width), values.slice()];
  for (let y = 0, i = 0, count = 0, named = 0; y < height; y++) {
    // Until it is overwritten, a label is that of the row above.
    for (let x = 0; x < width; x++, i++) {
      if (symbols[i] === LEFT) labels[x] = labels[x - 1];
      else if (symbols[i] === ABOVE_RIGHT) labels[x] = labels[x + 1];
      else if (symbols[i] === NAMED) labels[x] = count - names[named++];
      else if (symbols[i] === NEW) {
        origins[count] -= across[count] * x + down[count] * y;
        labels[x] = count++;
      }
      const label = labels[x];
      inverseDepth[i] = values[label] < 0 ? -1 : Math.max(origins[label] + across[label] * x + down[label] * y, 0);
    }
  }
  return inverseDepth;
}
