"""Flat panels and text over the frame, in one draw call. They write the nearest depth, on their own pixels only."""

import numpy as np

from . import font
from .gpu import InstancedModel, Program, Texture
from .shapes import SQUARE, Color

Quad = tuple[float, ...]
"""Left, top, width and height in the overlay's pixels, then red, green, blue and a glyph's number."""

_NUMBERS = {character: number for number, character in enumerate(font.GLYPHS)}
_SOLID = len(_NUMBERS)
_ADVANCE = font.WIDTH + 1

_VERTEX = """
uniform vec2 pixel;
in vec3 position;
in vec4 area, ink;
out vec2 dot_in_glyph;
flat out vec4 color_and_glyph;
void main() {
    dot_in_glyph = position.xy * vec2(0.5, -0.5) + 0.5;
    color_and_glyph = ink;
    gl_Position = vec4(((area.xy + dot_in_glyph * area.zw) * pixel - 1.0) * vec2(1, -1), -1, 1);
}
"""
_FRAGMENT = """
uniform sampler2DArray glyphs;
in vec2 dot_in_glyph;
flat in vec4 color_and_glyph;
out vec4 result;
void main() {
    ivec2 texel = ivec2(dot_in_glyph * vec2(textureSize(glyphs, 0).xy));
    if (texelFetch(glyphs, ivec3(texel, color_and_glyph.a), 0).r < 0.5) discard;
    result = vec4(color_and_glyph.rgb, 1);
}
"""


def panel(left: int, top: int, width: int, height: int, color: Color) -> list[Quad]:
    return [(left, top, width, height, *color, _SOLID)]


def text(left: int, top: int, words: str, color: Color, scale: int = 1) -> list[Quad]:
    return [
        (left + place * _ADVANCE * scale, top, font.WIDTH * scale, font.HEIGHT * scale, *color, _NUMBERS[character])
        for place, character in enumerate(words)
    ]


def text_width(words: str, scale: int = 1) -> int:
    return (len(words) * _ADVANCE - 1) * scale


class Overlay:
    """The renderer of a 2D HUD. Its pixels are a whole number of the window's, so that text stays crisp."""

    def __init__(self, unit: int, window_width: int, window_height: int) -> None:
        scale = max(1, round(min(window_width / 352, window_height / 288)))
        self.width, self.height = window_width // scale, window_height // scale
        glyphs = np.array([*font.GLYPHS.values(), np.ones((font.HEIGHT, font.WIDTH))])
        self._program = Program(_VERTEX, _FRAGMENT)
        self._program.use(
            glyphs=Texture(unit, glyphs[..., None], tiled=False),
            pixel=(2 * scale / window_width, 2 * scale / window_height),
        )
        self._quads = InstancedModel(self._program, SQUARE, {"area": 4, "ink": 4})

    def draw(self, quads: list[Quad]) -> None:
        self._program.use()
        self._quads.update(quads)
        self._quads.draw()
