/* Saving and restoring GL state: whatever of the game's would spoil a copy or a read. */
#pragma once

#include "context.h"

enum { MAX_SWITCHES = 4, MAX_PACKING = 7, MAX_PIXEL_TRANSFERS = 9 };

struct saved_state {
    GLenum error;
    GLint read_framebuffer, draw_framebuffer, pack_buffer;
    GLuint source;
    GLint source_read_buffer;
    /* Of the following, only what we changed is kept. */
    int switch_count, packing_count, transfer_count;
    GLenum switches[MAX_SWITCHES];
    struct { GLenum name; GLint value; } packing[MAX_PACKING];
    struct { GLenum name; float value; } transfers[MAX_PIXEL_TRANSFERS];
};

/* Leaves `source` bound for reading and drawing, tight packing into client memory, and no error pending. */
void state_save(struct saved_state *state, const struct context *context, GLuint source);
/* Selects the buffer of `source` that the game draws to, for reading. */
void state_select_drawn_buffer(const struct context *context, GLuint source);
void state_restore(const struct saved_state *state, const struct context *context);
