// grencoder/free_camera/dibr.py, sampling.py and synthesis.py, step for step.
// Rows run from the top in every texture. Between passes inverse depth is kept in depth buffers, which need no extension.

export const COMMON = `#version 300 es
precision highp float;
precision highp int;
precision highp sampler2D;
const float UNKNOWN = -1.0, SAME_SURFACE = 0.03;
const int PLAIN = 0, DILATED = 1;  // The two inverse depths in a source.
struct Reprojection { mat4 forward, backward; float magnification; };
uniform float typical;
uniform vec2 size;

float toDepth(float inverseDepth) { return inverseDepth < 0.0 ? 0.0 : 0.25 + 0.5 * inverseDepth / (inverseDepth + typical); }

float inverseDepthAt(sampler2D depths, ivec2 at) {
  float share = 2.0 * texelFetch(depths, at, 0).r - 0.5;
  return share < -0.25 ? UNKNOWN : max(typical * share / (1.0 - share), 0.0);
}

vec4 reproject(mat4 matrix, vec2 at, float inverseDepth) {
  vec4 point = matrix * vec4(at, inverseDepth, 1);
  return vec4(point.xy, inverseDepth, 1) / point.w;
}

bool isInside(vec2 at, vec2 bounds) { return all(greaterThan(at, vec2(-0.5))) && all(lessThan(at, bounds - 0.5)); }
`;

const WHOLE_SCREEN = "void main() { gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1); }";

const SPLAT = `
const float OVERLAP = 0.75, MAX_SPLAT_PIXELS = 8.0;
uniform Reprojection reprojection;
uniform sampler2D source;
void main() {
  int width = textureSize(source, 0).x;
  ivec2 at = ivec2(gl_VertexID % width, gl_VertexID / width);
  float inverseDepth = texelFetch(source, at, 0)[DILATED];
  vec4 there = reproject(reprojection.forward, vec2(at), inverseDepth);
  bool shows = inverseDepth >= 0.0 && there.w > 0.0 && isInside(there.xy, size);
  gl_Position = shows ? 2.0 * vec4((there.xy + 0.5) / size, toDepth(there.z), 1) - 1.0 : vec4(2, 2, 2, 1);
  gl_PointSize = clamp(reprojection.magnification * there.w + OVERLAP, 1.0, MAX_SPLAT_PIXELS);
}`;

const TRACING = `
const int STEP_BEHIND = 2;
const float CLOSE_PIXELS = 0.7;
struct Hit { vec2 at; float shown, inverseDepth; };
const Hit MISS = Hit(vec2(0), UNKNOWN, UNKNOWN);

Hit trace(Reprojection reprojection, sampler2D source, vec2 at, float guess) {
  vec4 there = reproject(reprojection.backward, at, guess);
  if (guess < 0.0 || there.w <= 0.0 || !isInside(there.xy, vec2(textureSize(source, 0)))) return MISS;
  float shown = texelFetch(source, ivec2(there.xy + 0.5), 0)[DILATED];
  float inverseDepth = reproject(reprojection.forward, there.xy, shown).z;
  vec2 better = reproject(reprojection.backward, at, inverseDepth).xy;
  bool isClose = dot(abs(better - there.xy), vec2(1)) < CLOSE_PIXELS;
  if (shown < 0.0 || !(isClose || abs(shown - there.z) <= SAME_SURFACE * there.z)) return MISS;
  return Hit(better, shown, max(inverseDepth, 0.0));
}

float farthest(sampler2D splats, vec2 at) {
  float least = UNKNOWN;
  for (int i = 0; i < 9; i++) {
    ivec2 there = ivec2(at) + STEP_BEHIND * ivec2(i % 3 - 1, i / 3 - 1);
    float other = inverseDepthAt(splats, clamp(there, ivec2(0), ivec2(size) - 1));
    if (other >= 0.0 && (other < least || least < 0.0)) least = other;
  }
  return least;
}

Hit front(Reprojection reprojection, sampler2D source, sampler2D splats, vec2 at) {
  Hit hit = trace(reprojection, source, at, inverseDepthAt(splats, ivec2(at)));
  if (hit.inverseDepth < 0.0) hit = trace(reprojection, source, at, farthest(splats, at));
  return hit;
}

Hit behind(Reprojection reprojection, sampler2D source, sampler2D splats, vec2 at, float limit) {
  float guess = farthest(splats, at);
  return trace(reprojection, source, at, guess < limit ? guess : UNKNOWN);
}

bool seesThrough(Reprojection reprojection, sampler2D source, vec2 at, float inverseDepth) {
  vec4 there = reproject(reprojection.backward, at, inverseDepth);
  if (there.w <= 0.0 || !isInside(there.xy, vec2(textureSize(source, 0)))) return false;
  float shown = texelFetch(source, ivec2(there.xy + 0.5), 0)[DILATED];
  return shown >= 0.0 && shown < (1.0 - SAME_SURFACE) * there.z;
}`;

const SAMPLING = `
const mat4 CATMULL_ROM = mat4(0, 2, 0, 0, -1, 0, 1, 0, 2, -5, 4, -1, -1, 3, -3, 1) / 2.0;
const mat4 B_SPLINE = mat4(1, 4, 1, 0, -3, 0, 3, 0, 3, -6, 3, 0, -1, 3, -3, 1) / 6.0;
const vec2 DEPTH_AT = vec2(-0.125, 0.375);
const float EXCHANGED = 0.8, MOSTLY_CLEAR = 0.65, MIN_WEIGHT = 0.001;
struct Taps { ivec2 corner; vec4 across, down; };

Taps tapsAt(sampler2D picture, vec2 at, float softness) {
  ivec2 corner = clamp(ivec2(floor(at)) - 1, ivec2(0), textureSize(picture, 0) - 4);
  vec2 t = clamp(at - vec2(corner) - 1.0, 0.0, 1.0), square = t * t, cube = square * t;
  mat4 spline = CATMULL_ROM + (B_SPLINE - CATMULL_ROM) * softness;
  return Taps(corner, spline * vec4(1, t.x, square.x, cube.x), spline * vec4(1, t.y, square.y, cube.y));
}

vec3 bicubic(Reprojection reprojection, sampler2D pixels, Hit hit) {
  Taps taps = tapsAt(pixels, hit.at, clamp(1.0 / reprojection.magnification - 1.0, 0.0, 1.0));
  vec3 sum = vec3(0);
  for (int j = 0; j < 4; j++)
    for (int i = 0; i < 4; i++) sum += taps.across[i] * taps.down[j] * texelFetch(pixels, taps.corner + ivec2(i, j), 0).rgb;
  return sum;
}

// The weighted colours of the pixels round a point that are less near than the limit, and the sum of their weights.
vec4 sumBehind(sampler2D pixels, sampler2D source, int plane, vec2 at, float limit, float least) {
  Taps taps = tapsAt(pixels, at, 1.0);
  vec4 sum = vec4(0);
  for (int j = 0; j < 4; j++)
    for (int i = 0; i < 4; i++) {
      ivec2 there = taps.corner + ivec2(i, j);
      float inverseDepth = texelFetch(source, there, 0)[plane], weight = taps.across[i] * taps.down[j] + least;
      if (inverseDepth >= 0.0 && inverseDepth < limit) sum += weight * vec4(texelFetch(pixels, there, 0).rgb, 1);
    }
  return sum;
}

vec3 before(vec3 color, sampler2D pixels, sampler2D source, Hit hit, vec3 background) {
  float limit = (1.0 - SAME_SURFACE) * hit.shown;
  float clear = sumBehind(pixels, source, PLAIN, hit.at - DEPTH_AT, limit, 0.0).a;
  vec4 old = sumBehind(pixels, source, DILATED, hit.at, limit, MIN_WEIGHT);
  if (old.a > 0.0) color += (background - old.rgb / old.a) * EXCHANGED * clear;
  return mix(color, background, max(clear - MOSTLY_CLEAR, 0.0) / (1.0 - MOSTLY_CLEAR));
}`;

const BLEND = `
uniform Reprojection first, second;
uniform sampler2D firstPixels, firstSource, firstSplats, secondPixels, secondSource, secondSplats;
uniform float share;
out vec4 color;

float weigh(bool hasOne, bool hasOther) { return hasOne && hasOther ? share : float(hasOther); }

void main() {
  vec2 at = floor(gl_FragCoord.xy);
  Hit one = MISS, other = front(second, secondSource, secondSplats, at);
  if (share < 1.0 || other.inverseDepth < 0.0) one = front(first, firstSource, firstSplats, at);
  if (share == 1.0 && one.inverseDepth > 0.0 && seesThrough(second, secondSource, at, one.inverseDepth)) one = MISS;
  float inverseDepth = max(one.inverseDepth, other.inverseDepth), limit = max((1.0 - SAME_SURFACE) * inverseDepth, 0.0);
  Hit oneBack = one, otherBack = other;
  if (one.inverseDepth >= limit) oneBack = behind(first, firstSource, firstSplats, at, limit);
  if (other.inverseDepth >= limit) otherBack = behind(second, secondSource, secondSplats, at, limit);
  bool hasOne = oneBack.inverseDepth >= 0.0 && oneBack.inverseDepth < limit;
  bool hasOther = otherBack.inverseDepth >= 0.0 && otherBack.inverseDepth < limit;
  vec3 ones = bicubic(first, firstPixels, one), others = bicubic(second, secondPixels, other);
  if (hasOne || hasOther) {
    vec3 background = mix(bicubic(first, firstPixels, oneBack), bicubic(second, secondPixels, otherBack), weigh(hasOne, hasOther));
    ones = before(ones, firstPixels, firstSource, one, background);
    others = before(others, secondPixels, secondSource, other, background);
  }
  gl_FragDepth = toDepth(inverseDepth);
  color = vec4(mix(ones, others, weigh(one.inverseDepth >= limit, other.inverseDepth >= limit)), toDepth(inverseDepth));
}`;

const FILL = `
const int MAX_REACH_PIXELS = 256, SECOND_SURFACE_REACH = 12;
const float FARTHER = 0.85;
const ivec2 DIRECTIONS[8] = ivec2[](
  ivec2(1, 0), ivec2(-1, 0), ivec2(0, 1), ivec2(0, -1), ivec2(1, 1), ivec2(-1, -1), ivec2(1, -1), ivec2(-1, 1));
uniform sampler2D pixels, depths;
out vec4 color;

// The loop has one exit, as some drivers get a return out of nested loops wrong.
ivec2 background(ivec2 at) {
  float first = UNKNOWN;
  ivec2 found = at;
  int reach = 1, limit = inverseDepthAt(depths, at) < 0.0 ? MAX_REACH_PIXELS : 0;
  for (int i = 0; reach < limit; i++) {
    ivec2 there = at + reach * DIRECTIONS[i % 8];
    float inverseDepth = isInside(vec2(there), size) ? inverseDepthAt(depths, there) : UNKNOWN;
    if (inverseDepth >= 0.0) {
      bool isFirst = first < 0.0, isFarther = inverseDepth < FARTHER * first;
      if (isFirst || isFarther) found = there;
      if (isFirst) limit = min(limit, SECOND_SURFACE_REACH * (reach + 2));
      else if (isFarther || first < FARTHER * inverseDepth) limit = 0;
      if (isFirst) first = inverseDepth;
    }
    if (i % 8 == 7) reach += 1 + reach / 4;
  }
  return found;
}

void main() {
  color = vec4(texelFetch(pixels, background(ivec2(gl_FragCoord.x, size.y - gl_FragCoord.y)), 0).rgb, 1);
}`;

export const PROGRAMS = {
  splat: [SPLAT, "void main() {}"],
  blend: [WHOLE_SCREEN, TRACING + SAMPLING + BLEND],
  fill: [WHOLE_SCREEN, FILL],
};
