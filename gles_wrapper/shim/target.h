/* A render target: a framebuffer, as far as it matters for finding and copying the world. */
#pragma once

#include "context.h"

struct attachment {
    GLenum type; /* GL_TEXTURE or GL_RENDERBUFFER, and GL_NONE for the window's own. */
    GLuint name;
};

struct target {
    GLuint framebuffer;
    struct attachment depth;
    int depth_bits; /* 0 if it has no depth buffer. */
    bool has_color;
};

GLuint target_framebuffer(const struct context *context);
/* Describes the framebuffer that is bound for drawing. */
struct target target_query(const struct context *context);
bool target_shares_depth(const struct target *first, const struct target *second);
