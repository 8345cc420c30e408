/* Depth packing: draws a depth texture as colour, since core GLES cannot read depth. */
#pragma once

#include "depth_program.h"
#include "rectangle.h"

/* Draws `area` of a depth texture, whose whole is `extent`, at `size` into the bound framebuffer.
 * It leaves the game's drawing state as it was. */
bool depth_pack(struct depth_program *program, const struct context *context, GLuint texture, struct size extent,
                struct rectangle area, struct size size);

/* GLES 2 has no query for the size of a texture. The result is empty if it cannot be found. */
struct size depth_texture_extent(const struct gl *gl, GLuint texture);
