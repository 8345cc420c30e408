"""The arena's GLSL. What can be done for each vertex is, because pixels are dear on a software renderer."""

from .lightmap import CEILING, SUN
from .match import RESPAWN_SECONDS
from .models import ARMS, HIP, KNEE, SHIN, SHOULDER, THIGH
from .terrain import REACH_X, REACH_Y

_CONSTANTS = f"""
const vec3 SUN = vec3({SUN[0]}, {SUN[1]}, {SUN[2]}), HAZE = vec3(0.8, 0.84, 0.88);
const vec2 REACH = vec2({REACH_X}, {REACH_Y});
const float CEILING = {CEILING}, RESPAWN_SECONDS = {RESPAWN_SECONDS};
const float HIP = {HIP}, KNEE = {KNEE}, SHOULDER = {SHOULDER}, ARMS = {ARMS}.0, THIGH = {THIGH}.0, SHIN = {SHIN}.0;
"""

_LIGHTING = """
uniform mat4 camera;
in vec3 position, normal, texel;
in vec4 material;
in vec2 rig;
out vec3 v_texel, v_ambient, v_sunlit;
out vec4 v_place;  // On the light map, then height and haze.
flat out float v_is_ground;

void emit(vec3 world, vec3 facing, vec3 color, float glow) {
    vec3 sky = mix(vec3(0.62, 0.52, 0.44), vec3(0.5, 0.56, 0.7), 0.5 + 0.5 * facing.z) * (1.0 + 0.12 * facing.x);
    v_ambient = color * mix(sky, vec3(1), glow);
    v_sunlit = color * vec3(0.84, 0.69, 0.44) * max(dot(facing, SUN), 0.0) * (1.0 - 0.7 * glow);
    v_texel = texel;
    gl_Position = camera * vec4(world, 1);
    // A wall looks up the shadow just in front of it, not its own.
    v_place = vec4((world.xy + 0.2 * facing.xy) / REACH * 0.5 + 0.5, world.z, gl_Position.w * 0.0042);
    v_is_ground = 0.0;
}
"""

RIGID_VERTEX = (
    _CONSTANTS
    + _LIGHTING
    + """
uniform mat4 model;
uniform vec3 team;
uniform float is_map;
void main() {
    vec3 color = material.rgb * mix(vec3(1), team, rig.x);
    emit((model * vec4(position, 1)).xyz, normalize(mat3(model) * normal), color, material.a);
    v_is_ground = is_map * step(0.9, normal.z);
}
"""
)

TROOPER_LAYOUT = {"stance": 4, "motion": 4, "team": 4}
TROOPER_VERTEX = (
    _CONSTANTS
    + _LIGHTING
    + """
in vec4 stance;  // x, y, z, yaw
in vec4 motion;  // pitch, stride, pace, seconds since death
in vec4 team;    // colour, hurt
vec3 point, facing;

mat2 turn(float angle) { return mat2(cos(angle), sin(angle), -sin(angle), cos(angle)); }

void bend(float height, float angle) {
    mat2 rotation = turn(angle);
    point.xz = rotation * (point.xz - vec2(0, height)) + vec2(0, height);
    facing.xz = rotation * facing.xz;
}

void main() {
    point = position;
    facing = normal;
    float joint = abs(rig.y), side = sign(rig.y), pace = motion.z, dead = motion.w;
    bend(KNEE, joint == SHIN ? -0.15 - pace * (0.55 + 0.6 * side * cos(motion.y)) : 0.0);
    bend(HIP, joint >= THIGH ? 0.1 + pace * (0.2 + 0.7 * side * sin(motion.y)) : -0.1 * pace);
    bend(SHOULDER, joint == ARMS ? motion.x + 0.1 * pace - min(3.0 * dead, 1.2) : 0.0);
    // The dead topple backwards, and sink away before they respawn.
    bend(0.25, min(7.0 * dead * dead + dead, 1.5));
    point.z -= 1.5 * max(dead + 0.5 - RESPAWN_SECONDS, 0.0);
    point.xy = turn(stance.w) * point.xy;
    facing.xy = turn(stance.w) * facing.xy;
    vec3 color = material.rgb * mix(vec3(1), team.rgb, rig.x) * (1.0 - min(dead, 0.55));
    emit(point + stance.xyz, facing, color + 0.15 * team.a, max(material.a, team.a));
}
"""
)

SURFACE_FRAGMENT = (
    _CONSTANTS
    + """
uniform sampler2DArray materials;
uniform sampler2D lightmap;
in vec3 v_texel, v_ambient, v_sunlit;
in vec4 v_place;
flat in float v_is_ground;
out vec4 result;
void main() {
    vec4 baked = texture(lightmap, v_place.xy);
    vec2 clearance = v_place.z - baked.ra * CEILING;
    vec2 upright = clamp(clearance * vec2(5, 0.25) + vec2(1, 0.72), vec2(0, 0.72), vec2(1));
    vec2 light = mix(upright, baked.gb, v_is_ground);
    vec3 color = texture(materials, v_texel, -0.5).rgb * (v_sunlit * light.x + v_ambient * light.y);
    result = vec4(mix(color, HAZE, min(v_place.w, 0.8)), 1);
}
"""
)

SKY_VERTEX = """
uniform mat4 to_world;
in vec3 position;
out vec3 v_ray;
void main() {
    gl_Position = vec4(position.xy, 1, 1);
    v_ray = (to_world * gl_Position).xyz;
}
"""

SKY_FRAGMENT = (
    _CONSTANTS
    + """
uniform sampler2D clouds;
uniform vec2 wind;
in vec3 v_ray;
out vec4 result;
void main() {
    vec3 ray = normalize(v_ray);
    float up = max(ray.z, 0.0), low = (1.0 - up) * (1.0 - up), glare = max(dot(ray, SUN), 0.0);
    vec2 cloud = texture(clouds, 0.22 * ray.xy / (up + 0.22) + wind).rg;
    vec3 color = mix(vec3(0.16, 0.4, 0.8), HAZE, low * low) + vec3(0.4, 0.3, 0.12) * pow(glare, 8.0);
    color = mix(color, mix(vec3(0.74, 0.77, 0.86), vec3(1, 0.99, 0.96), cloud.g), cloud.r * min(5.0 * up, 0.95));
    result = vec4(mix(color, vec3(0.8, 0.69, 0.52), clamp(-12.0 * ray.z, 0.0, 1.0)), 1);
}
"""
)

SPRITE_VERTEX = """
uniform mat4 projection, view;
in vec3 position;
in vec4 head, tail, glow;
out vec2 v_offset;
flat out vec4 v_glow;
void main() {
    vec4 front = view * vec4(head.xyz, 1), back = view * vec4(tail.xyz, 1);
    // The streak's direction on the screen, which holds even if one end is behind the eye.
    vec2 along = normalize(back.xy * front.z - front.xy * back.z + 1e-6);
    vec4 corner = position.x > 0.0 ? front : back;
    if (tail.w > 0.5) {
        along = normalize(head.xy - tail.xy);
        corner += view * vec4(head.w * mat2(along, -along.y, along.x) * position.xy, 0, 0);
    } else {
        corner.xy += head.w * mat2(along, -along.y, along.x) * position.xy;
    }
    v_offset = position.xy;
    // What flies into the camera fades, or it would fill the screen.
    v_glow = glow * clamp(-0.4 * front.z / head.w - 0.8, 0.0, 1.0);
    gl_Position = v_glow == vec4(0) ? vec4(0, 0, 2, 1) : projection * corner;
}
"""

SPRITE_FRAGMENT = """
in vec2 v_offset;
flat in vec4 v_glow;
out vec4 result;
void main() {
    float falloff = max(1.0 - dot(v_offset, v_offset), 0.0);
    // Bright things have a white-hot core.
    float core = max(max(v_glow.r, v_glow.b) - 0.4, 0.0) * falloff * falloff * falloff * falloff;
    result = v_glow * min(1.6 * falloff * falloff, 1.0) + vec4(core, core, core, 0);
}
"""
