// Draws a view from two references into a canvas, in WebGL 2.

import { invert, multiply, toWindow } from "./free-camera-geometry.js";
import { COMMON, PROGRAMS } from "./free-camera-shaders.js";

const [UPLOADED_VIEWS, EDGE_BEND] = [4, 0.03];

const focalLength = ({ projection: [, [a, b]] }, [, height]) => (height * Math.hypot(a, b)) / 2;

// A struct's members are set one by one.
const members = ([key, value]) =>
  value.constructor === Object ? Object.entries(value).map(([name, part]) => [`${key}.${name}`, part]) : [[key, value]];

// Each pixel's inverse depth, and the same dilated at outlines: see grencoder/free_camera/dibr.py.
function withDilation({ inverseDepth, size: [width, height] }) {
  const [pairs, steps] = [new Float32Array(2 * inverseDepth.length), [-1, 1, -width, width, -width - 1, -width + 1]];
  for (let i = 0; i < inverseDepth.length; i++) pairs[2 * i] = pairs[2 * i + 1] = inverseDepth[i];
  for (let y = 1; y < height - 1; y++) {
    for (let i = y * width + 1; i < (y + 1) * width - 1; i++) {
      for (let k = 0; k < steps.length && inverseDepth[i] >= 0; k++) {
        const neighbor = inverseDepth[i + steps[k]], opposite = inverseDepth[i - steps[k]];
        const isStep = neighbor >= opposite && neighbor + opposite - 2 * inverseDepth[i] > EDGE_BEND * neighbor;
        if (isStep && neighbor > pairs[2 * i + 1]) pairs[2 * i + 1] = neighbor;
      }
    }
  }
  return pairs;
}

// The depth-image-based renderer (DIBR): the twin of `synthesize`.
export class DibrRenderer {
  constructor(canvas) {
    this.gl = canvas.getContext("webgl2", { alpha: false, antialias: false, depth: false, preserveDrawingBuffer: true });
    if (!this.gl) throw new Error("This browser has no WebGL 2, which the free camera needs.");
    canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
    canvas.addEventListener("webglcontextrestored", () => this.#start());
    this.#start();
  }

  draw(first, second, share, camera, size) {
    const { gl } = this;
    const { color, depth } = this.#blend(first, second, share, camera, size, second.typical);
    if (gl.canvas.width !== size[0] || gl.canvas.height !== size[1]) [gl.canvas.width, gl.canvas.height] = size;
    this.#run("fill", null, { size, typical: second.typical, pixels: color, depths: depth });
  }

  // One reference's warp as RGBA rows. Alpha is a coarse inverse depth, and 0 in holes. The canvas stays as it is.
  warp(view, camera, size, typical) {
    const [{ gl }, pixels] = [this, new Uint8Array(4 * size[0] * size[1])];
    this.#blend(view, view, 1, camera, size, typical);
    gl.readPixels(0, 0, ...size, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
    return pixels;
  }

  #start() {
    this.programs = Object.fromEntries(Object.entries(PROGRAMS).map(([name, sources]) => [name, this.#link(sources)]));
    [this.uploads, this.targets, this.size] = [new Map(), [], null];
    this.gl.enable(this.gl.DEPTH_TEST);
    this.gl.depthFunc(this.gl.GREATER);
    this.gl.clearDepth(0);
  }

  #blend(first, second, share, camera, size, typical) {
    this.#resize(size);
    const [common, [blended, ...splats]] = [{ size, typical }, this.targets];
    const one = this.#splat(first, camera, splats[0], common);
    const other = second === first ? one : this.#splat(second, camera, splats[1], common);
    const named = (name, { reprojection, pixels, source, splats }) =>
      ({ [name]: reprojection, [`${name}Pixels`]: pixels, [`${name}Source`]: source, [`${name}Splats`]: splats });
    const evened = second === first ? 1 : Math.sqrt(share) / (Math.sqrt(share) + Math.sqrt(1 - share));
    this.#run("blend", blended, { ...common, ...named("first", one), ...named("second", other), share: evened });
    return blended;
  }

  #splat(view, camera, target, common) {
    const { pixels, source } = this.#upload(view);
    const forward = multiply(toWindow(camera, common.size), invert(toWindow(view.camera, view.size)));
    const reprojection = { forward, backward: invert(forward), magnification: focalLength(camera, common.size) / focalLength(view.camera, view.size) };
    this.#run("splat", target, { ...common, reprojection, source }, view.inverseDepth.length);
    return { reprojection, pixels, source, splats: target.depth };
  }

  #run(name, target, uniforms, points) {
    const [{ gl }, program] = [this, this.programs[name]];
    gl.bindFramebuffer(gl.FRAMEBUFFER, target?.framebuffer ?? null);
    gl.viewport(0, 0, ...this.size);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.useProgram(program);
    let unit = 0;
    for (const [key, value] of Object.entries(uniforms).flatMap(members)) {
      const location = gl.getUniformLocation(program, key);
      if (value instanceof WebGLTexture) {
        gl.activeTexture(gl.TEXTURE0 + unit);
        gl.bindTexture(gl.TEXTURE_2D, value);
        gl.uniform1i(location, unit++);
      } else if (value.length === 4) gl.uniformMatrix4fv(location, true, value.flat());
      else if (value.length === 2) gl.uniform2fv(location, value);
      else gl.uniform1f(location, value);
    }
    gl.drawArrays(points ? gl.POINTS : gl.TRIANGLES, 0, points ?? 3);
  }

  #upload(view) {
    const { gl, uploads } = this;
    const textures = uploads.get(view) ?? {
      pixels: this.#texture(gl.RGBA8, view.size, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(view.pixels.buffer)),
      source: this.#texture(gl.RG32F, view.size, gl.RG, gl.FLOAT, withDilation(view)),
    };
    uploads.delete(view);
    uploads.set(view, textures);
    if (uploads.size > UPLOADED_VIEWS) {
      const [[oldest, unused]] = uploads;
      Object.values(unused).forEach((texture) => gl.deleteTexture(texture));
      uploads.delete(oldest);
    }
    return textures;
  }

  #resize(size) {
    const { gl } = this;
    if (String(size) === String(this.size)) return;
    for (const { framebuffer, color, depth } of this.targets) {
      gl.deleteFramebuffer(framebuffer);
      [color, depth].forEach((texture) => gl.deleteTexture(texture));
    }
    this.size = size;
    // The blend, and each reference's splats, which have depth alone.
    this.targets = [true, false, false].map((hasColor) => {
      const [framebuffer, depth] = [gl.createFramebuffer(), this.#texture(gl.DEPTH_COMPONENT32F, size)];
      const color = hasColor ? this.#texture(gl.RGBA8, size) : null;
      gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
      gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, color, 0);
      gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.TEXTURE_2D, depth, 0);
      return { framebuffer, color, depth };
    });
  }

  #texture(storage, size, ...content) {
    const [{ gl }, texture] = [this, this.gl.createTexture()];
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.texStorage2D(gl.TEXTURE_2D, 1, storage, ...size);
    if (content.length) gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, 0, ...size, ...content);
    for (const filter of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) gl.texParameteri(gl.TEXTURE_2D, filter, gl.NEAREST);
    return texture;
  }

  #link(sources) {
    const [{ gl }, program] = [this, this.gl.createProgram()];
    const shaders = [gl.VERTEX_SHADER, gl.FRAGMENT_SHADER].map((kind, i) => {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, COMMON + sources[i]);
      gl.compileShader(shader);
      gl.attachShader(program, shader);
      return shader;
    });
    gl.linkProgram(program);
    if (gl.getProgramParameter(program, gl.LINK_STATUS)) return program;
    throw new Error(`WebGL refuses a shader: ${shaders.map((shader) => gl.getShaderInfoLog(shader)).join("")}`);
  }
}
