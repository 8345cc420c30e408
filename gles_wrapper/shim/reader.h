/* The framebuffer reader: reads colour and depth out of the current context, scaled on the GPU, and leaves the
 * game's state as it was. */
#pragma once

#include "copy.h"
#include "depth_program.h"
#include "state.h"
#include "target.h"
#include "transfer.h"
#include "window_system.h"

/* It starts as zeroes, with the context probed. */
struct reader {
    struct context context;
    const struct window_system *system; /* NULL where the caller does without one. */
    struct copy resolved_color, scaled_color[2], resolved_depth, scaled_depth, packed_depth;
    struct depth_program program;
    /* A second context on the same window, for GLES 1 and 2, which cannot copy a depth buffer themselves. */
    struct aux_context *aux_context;
};

/* `size` is the most that is wanted. A context that cannot scale gives the area as it is. */
bool read_color(struct reader *reader, struct source source, struct size size, struct transfer *transfer,
                enum plane_name name);
enum status read_depth(struct reader *reader, struct source source, struct size size, struct transfer *transfer);

/* These go around a read. They save and restore the state, and point reading at the source, even if that is a window
 * and the game reads from another surface. */
struct read_scope {
    struct saved_state state;
    uintptr_t other_surface;
};

void read_scope_begin(struct read_scope *scope, const struct reader *reader, GLuint framebuffer);
void read_scope_end(const struct read_scope *scope, const struct reader *reader);

/* Deletes its GL objects. The state must have been saved. */
void reader_delete(struct reader *reader);
