/* Saving and restoring GL's error flag, which is the game's. Reading it clears it, so the game's error is raised
 * again when we are done. */
#pragma once

#include "context.h"

/* Clears the flags and returns the first that was set, or 0. */
GLenum error_take(const struct gl *gl);

/* Makes a call that fails with `error` and changes nothing. It may leave another framebuffer bound. */
void error_raise(const struct context *context, GLenum error);
