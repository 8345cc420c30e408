"""The Blinn-Phong lighting of the small scenes: a lamp, some fill and a highlight."""

import numpy as np

from .gpu import Program, Texture
from .patterns import Image

VERTEX = """
uniform mat4 camera, model;
uniform vec3 eye;
in vec3 position, normal, texel;
in vec4 material;
out vec3 v_normal, v_to_eye, v_texel, v_color;
void main() {
    vec4 world = model * vec4(position, 1);
    v_normal = mat3(model) * normal;
    v_to_eye = eye - world.xyz;
    v_texel = texel;
    v_color = material.rgb;
    gl_Position = camera * world;
}
"""
_FRAGMENT = """
const vec3 LAMP = normalize(vec3(-0.55, -0.4, 0.75));
uniform sampler2DArray materials;
uniform float opacity;
in vec3 v_normal, v_to_eye, v_texel, v_color;
out vec4 result;
void main() {
    vec3 normal = normalize(v_normal);
    float diffuse = 0.42 + 0.08 * normal.z + 0.65 * max(dot(normal, LAMP), 0.0);
    float highlight = pow(max(dot(normal, normalize(LAMP + normalize(v_to_eye))), 0.0), 48.0);
    result = vec4(texture(materials, v_texel).rgb * v_color * diffuse + 0.35 * highlight, 1) * opacity;
}
"""


def phong_program(materials: list[Image]) -> Program:
    """Its uniforms are `camera` (projection times view), `model`, `eye` and `opacity`."""
    program = Program(VERTEX, _FRAGMENT)
    program.use(materials=Texture(0, np.array(materials)), opacity=1)
    return program
