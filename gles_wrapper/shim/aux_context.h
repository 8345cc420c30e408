/* The auxiliary context: a second GL context on the game's window, which copies depth where GLES 1 or 2 cannot. That
 * works because a depth buffer belongs to the window or to the shared objects, not to the context that drew it. */
#pragma once

#include "reader.h"

struct aux_context {
    void *handle; /* NULL if the driver has no context that can copy depth. */
    struct reader reader;
};

/* The game's context is current, before and after. */
bool aux_context_read_depth(struct reader *game, const struct target *target, struct rectangle area, struct size size,
                            struct transfer *transfer);
