/* The capabilities of a GL context: its version, its extensions and its function pointers. */
#pragma once

#include "gl.h"

struct context {
    struct gl gl;
    bool es;
    int version;         /* 32 for 3.2 */
    bool legacy;         /* Desktop GL with its fixed-function parts. */
    bool software;       /* It draws with the processor that the game runs on. */
    bool framebuffers;
    bool read_binding;   /* One framebuffer can be bound for reading and another for drawing. */
    bool read_buffer;
    bool blit;
    bool async;          /* Pixel buffers that can be mapped, and fences. */
    bool uniform_blocks;
    bool clip_control;
    bool indexed_masks;  /* Each draw buffer has its own blending and colour mask. */
    bool pack_buffer;
    bool pack_subimage;
    bool pack_invert;
    bool pack_reverse;
    bool srgb_switch;
    bool debug_output;
    bool read_depth;     /* glReadPixels takes GL_DEPTH_COMPONENT. */
    bool can_pack_depth; /* It runs the shader of depth_pack.c. */
};

/* Describes the current context. Returns false if there is none. */
bool context_probe(struct context *context, gl_loader load);
