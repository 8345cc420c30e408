#include "reader.h"
#include "strips.h"

/* A resolve needs equal formats on both sides, and GL does not tell a window's. So the likely ones are tried. */
static const GLenum RESOLVE_FORMATS[] = {GL_RGBA8, GL_RGB8, GL_SRGB8_ALPHA8, GL_RGB10_A2, GL_RGB565, GL_NONE};

/* GLES always decodes sRGB in a blit, so the copy must encode it again. */
static bool decodes_srgb(const struct context *context, GLuint framebuffer)
{
    GLenum buffer = framebuffer ? GL_COLOR_ATTACHMENT0 : GL_BACK;
    return context->es && gl_attachment(&context->gl, buffer, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE) != GL_NONE
        && gl_attachment(&context->gl, buffer, GL_FRAMEBUFFER_ATTACHMENT_COLOR_ENCODING) == GL_SRGB;
}

/* A linear filter blends four pixels, so it must not shrink by more than half at a time. */
static void shrink(struct reader *reader, struct source *source, struct size size)
{
    bool srgb = decodes_srgb(&reader->context, source->framebuffer);
    const GLenum formats[] = {srgb ? GL_SRGB8_ALPHA8 : GL_RGBA8, GL_NONE};
    for (int step = 0; source->area.width > size.width || source->area.height > size.height; step++) {
        struct rectangle area = {
            .width = min_int(source->area.width, max_int(size.width, (source->area.width + 1) / 2)),
            .height = min_int(source->area.height, max_int(size.height, (source->area.height + 1) / 2)),
        };
        if (!copy_from(&reader->scaled_color[step % 2], &reader->context.gl, source, COPY_COLOR, formats, area))
            return;
    }
}

bool read_color(struct reader *reader, struct source source, struct size size, struct transfer *transfer,
                enum plane_name name)
{
    const struct context *context = &reader->context;
    struct read_scope scope;
    read_scope_begin(&scope, reader, source.framebuffer);
    /* A multisampled window can be read as it is, but Mesa then gives one sample of each pixel. */
    if (context->blit && gl_integer(&context->gl, GL_SAMPLE_BUFFERS))
        copy_from(&reader->resolved_color, &context->gl, &source, COPY_COLOR, RESOLVE_FORMATS, source.area);
    if (context->blit && !context->software)
        shrink(reader, &source, size);
    bool done = context->software ? strips_read(transfer, &context->gl, name, source.area, size)
                                  : transfer_read(transfer, context, name, source.area, GL_RGBA, GL_UNSIGNED_BYTE);
    read_scope_end(&scope, reader);
    return done;
}
