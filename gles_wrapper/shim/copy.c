#include "copy.h"

#include "errors.h"

static GLuint attach_renderbuffer(const struct gl *gl, GLenum attachment, GLenum format, struct size size)
{
    GLuint renderbuffer = 0, bound = gl_integer(gl, GL_RENDERBUFFER_BINDING);
    gl->GenRenderbuffers(1, &renderbuffer);
    gl->BindRenderbuffer(GL_RENDERBUFFER, renderbuffer);
    gl->RenderbufferStorage(GL_RENDERBUFFER, format, size.width, size.height);
    gl->FramebufferRenderbuffer(GL_FRAMEBUFFER, attachment, GL_RENDERBUFFER, renderbuffer);
    gl->BindRenderbuffer(GL_RENDERBUFFER, bound);
    return renderbuffer;
}

static GLuint attach_depth_texture(const struct gl *gl, GLenum format, struct size size)
{
    GLuint texture = 0, bound = gl_integer(gl, GL_TEXTURE_BINDING_2D);
    gl->GenTextures(1, &texture);
    gl->BindTexture(GL_TEXTURE_2D, texture);
    gl->TexStorage2D(GL_TEXTURE_2D, 1, format, size.width, size.height);
    gl->FramebufferTexture2D(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_TEXTURE_2D, texture, 0);
    gl->BindTexture(GL_TEXTURE_2D, bound);
    return texture;
}

void copy_prepare(struct copy *copy, const struct gl *gl, enum copy_kind kind, GLenum format, struct rectangle area)
{
    int right = area.x + area.width, top = area.y + area.height;
    struct size size = {max_int(right, copy->size.width), max_int(top, copy->size.height)};
    if (format == copy->format && right <= copy->size.width && top <= copy->size.height) {
        gl->BindFramebuffer(GL_FRAMEBUFFER, copy->framebuffer);
        return;
    }
    copy_delete(copy, gl);
    copy->format = format;
    copy->size = size;
    gl->GenFramebuffers(1, &copy->framebuffer);
    gl->BindFramebuffer(GL_FRAMEBUFFER, copy->framebuffer);
    GLenum attachment = kind == COPY_COLOR ? GL_COLOR_ATTACHMENT0 : GL_DEPTH_ATTACHMENT;
    if (kind == COPY_DEPTH_TO_TEXTURE)
        copy->texture = attach_depth_texture(gl, format, size);
    else
        copy->renderbuffer = attach_renderbuffer(gl, attachment, format, size);
}

/* Depth is sampled, never blended: a blend at an edge would be a surface that does not exist. */
static bool blit(const struct gl *gl, struct source source, enum copy_kind kind, struct rectangle to)
{
    struct rectangle from = source.area;
    bool blends = kind == COPY_COLOR && (from.width != to.width || from.height != to.height);
    gl->BindFramebuffer(GL_READ_FRAMEBUFFER, source.framebuffer);
    gl->BlitFramebuffer(from.x, from.y, from.x + from.width, from.y + from.height, to.x, to.y, to.x + to.width,
                        to.y + to.height, kind == COPY_COLOR ? GL_COLOR_BUFFER_BIT : GL_DEPTH_BUFFER_BIT,
                        blends ? GL_LINEAR : GL_NEAREST);
    return !error_take(gl);
}

bool copy_from(struct copy *copy, const struct gl *gl, struct source *source, enum copy_kind kind,
               const GLenum *formats, struct rectangle area)
{
    int count = 0, first = 0;
    for (; formats[count]; count++)
        if (formats[count] == copy->format)
            first = count;
    bool done = false;
    for (int tried = 0; !done && tried < count; tried++) {
        copy_prepare(copy, gl, kind, formats[(first + tried) % count], area);
        done = blit(gl, *source, kind, area);
    }
    if (done)
        *source = (struct source){copy->framebuffer, area};
    else
        copy_delete(copy, gl);
    gl->BindFramebuffer(GL_FRAMEBUFFER, source->framebuffer);
    return done;
}

void copy_delete(struct copy *copy, const struct gl *gl)
{
    if (!copy->framebuffer)
        return;
    gl->DeleteFramebuffers(1, &copy->framebuffer);
    gl->DeleteRenderbuffers(1, &copy->renderbuffer);
    gl->DeleteTextures(1, &copy->texture);
    *copy = (struct copy){0};
}
