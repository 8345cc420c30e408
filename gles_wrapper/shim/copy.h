/* A blit target: a single-sampled framebuffer of our own, into which a buffer of the game's is resolved or scaled. */
#pragma once

#include "context.h"
#include "rectangle.h"

/* The part of a framebuffer that holds an image. */
struct source {
    GLuint framebuffer;
    struct rectangle area;
};

enum copy_kind { COPY_COLOR, COPY_DEPTH, COPY_DEPTH_TO_TEXTURE };

/* It starts as zeroes, and keeps its storage from one frame to the next. */
struct copy {
    GLuint framebuffer, renderbuffer, texture;
    GLenum format;
    struct size size;
};

/* Makes room for `area`, and binds the copy. */
void copy_prepare(struct copy *copy, const struct gl *gl, enum copy_kind kind, GLenum format, struct rectangle area);

/* Blits the source to `area` of the copy, which then becomes the source. Either way the source ends up bound.
 * `formats` are those to try, and end in GL_NONE. */
bool copy_from(struct copy *copy, const struct gl *gl, struct source *source, enum copy_kind kind,
               const GLenum *formats, struct rectangle area);

void copy_delete(struct copy *copy, const struct gl *gl);
