/* Forced depth writes, for a game that uses the painter's algorithm: 3D from back to front, with the depth test off.
 *
 * Its draws are made with a test that always passes, which changes no colour and fills the window's idle depth
 * buffer. The buffer is cleared again before the game can use it.
 */
#pragma once

#include "context.h"

struct forced_depth {
    bool is_armed;    /* The whole buffer is known to be at the far plane, but for what we have written. */
    bool has_written;
    bool is_drawing;
    GLint test, mask;  /* The game's, during a draw. */
};

/* Before the game's glClear of the window's depth. */
void forced_depth_arm(struct forced_depth *forced, const struct gl *gl);

/* These go around a draw. */
void forced_depth_begin_draw(struct forced_depth *forced, const struct gl *gl);
void forced_depth_end_draw(struct forced_depth *forced, const struct gl *gl);

/* Clears what we wrote, and disarms. If we have written, the window must be bound. */
void forced_depth_restore(struct forced_depth *forced, const struct context *context);
