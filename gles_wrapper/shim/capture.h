/* Frame selection: decides which frames go into the ring. Nothing here waits: of two threads at once, the second
 * goes without. */
#pragma once

#include "context_state.h"

/* At the start of a frame in the current context. Returns its state, with the frame open, if the frame is wanted. */
struct context_state *capture_begin(const struct window_system *system);

/* Tells whether an open frame is still wanted, and not overtaken by another context's. */
bool capture_continues(const struct context_state *state);

/* Reads the open frame. `submitted` is where it is, or NULL for the window. */
enum status capture_finish(struct context_state *state, const struct source *submitted, const struct camera *camera);

/* After every swap or submission, with the current context's state if it has one. */
void capture_presented(struct context_state *state);

/* Once a game submits its frames, its swaps are left alone. */
void capture_expect_submissions(void);
bool capture_takes_swaps(void);
