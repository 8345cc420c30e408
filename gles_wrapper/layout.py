"""The structures and numbers of shim/readback.h."""

from ctypes import Structure, c_char, c_double, c_float, c_int32, c_uint32

HEADER_BYTES = 8192
BYTES_PER_PIXEL = 8
"""Of colour and depth together. The planes of the HUD are left out of a readback that has no room for them."""
MAX_PIXELS = 7680 * 4320
MAX_SIDE = 16384
MAX_PASSES = 64
MAX_MATRIX_SAMPLES = 32

NO_CONTEXT, NOT_WANTED = 1, 6

_PROBLEMS = {
    NO_CONTEXT: "no GL context is current on this thread: make the game's context current first",
    2: "the picture is empty or larger than 7680x4320: give the game a window of another size",
    3: "GL refuses to read the colour buffer: draw into a complete framebuffer of 8 or 10 bits a channel",
    4: "the game has no depth buffer",
    5: "the game's GL offers no way to read its depth buffer",
}


def describe(status: int) -> str:
    return _PROBLEMS.get(status, f"the shim reports problem {status}")


def fits(width: int, height: int) -> bool:
    return 0 < width <= MAX_SIDE and 0 < height <= MAX_SIDE and width * height <= MAX_PIXELS


class Rectangle(Structure):
    """`struct rectangle`: an area in pixels, from the bottom left."""

    _fields_ = (("x", c_int32), ("y", c_int32), ("width", c_int32), ("height", c_int32))


class Plane(Structure):
    """`struct plane`: the size of one of a readback's planes, and where it lies."""

    _fields_ = (("width", c_int32), ("height", c_int32), ("sample_bytes", c_uint32), ("offset", c_uint32))


class DepthConvention(Structure):
    """`struct depth_convention`: how clip space was mapped to the depth buffer."""

    _fields_ = (("range", c_float * 2), ("reversed", c_uint32), ("zero_to_one", c_uint32), ("top_down", c_uint32))


class PassReport(Structure):
    """`struct pass_report`: the statistics of one render pass."""

    _fields_ = (
        ("framebuffer", c_uint32),
        ("ordinal", c_uint32),
        ("area", Rectangle),
        ("depth_bits", c_uint32),
        ("draws", c_uint32),
        ("solid_draws", c_uint32),
        ("perspective_draws", c_uint32),
        ("flaw", c_uint32),
        ("score", c_float),
    )


class RawMatrixSample(Structure):
    """`struct matrix_sample`: a value of a matrix, column-major, with its name and weight."""

    _fields_ = (("name", c_char * 56), ("weight", c_uint32), ("buffer_slot", c_uint32), ("values", c_float * 16))


class ReadbackHeader(Structure):
    """`struct readback`: the header before a readback's planes."""

    _fields_ = (
        ("camera", c_double * 32),
        ("has_camera", c_uint32),
        ("depth_status", c_uint32),
        ("screen_width", c_int32),
        ("screen_height", c_int32),
        ("shown", Rectangle),
        ("color", Plane),
        ("depth", Plane),
        ("backdrop_depth", Plane),
        ("before_hud", Plane),
        ("after_hud", Plane),
        ("convention", DepthConvention),
        ("weapon_depth", c_float),
        ("hud_is_off_screen", c_uint32),
        ("world", c_int32),
        ("pass_count", c_uint32),
        ("matrix_sample_count", c_uint32),
        ("passes", PassReport * MAX_PASSES),
        ("matrix_samples", RawMatrixSample * MAX_MATRIX_SAMPLES),
    )
