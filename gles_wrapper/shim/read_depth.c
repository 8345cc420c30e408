#include "aux_context.h"
#include "depth_pack.h"
#include "reader.h"
#include "strips.h"

/* A blit needs equal formats on both sides. Of those with as many bits, each is tried. */
static const GLenum *formats_of(int bits)
{
    static const GLenum narrow[] = {GL_DEPTH_COMPONENT16, GL_NONE};
    static const GLenum usual[] = {GL_DEPTH24_STENCIL8, GL_DEPTH_COMPONENT24, GL_NONE};
    static const GLenum wide[] = {GL_DEPTH_COMPONENT32F, GL_DEPTH32F_STENCIL8, GL_DEPTH_COMPONENT32, GL_NONE};
    if (bits <= 16)
        return narrow;
    return bits <= 24 ? usual : wide;
}

static bool read_packed(struct reader *reader, GLuint texture, struct size extent, struct rectangle area,
                        struct size size, struct transfer *transfer)
{
    const struct context *context = &reader->context;
    struct rectangle packed = {0, 0, size.width, size.height};
    copy_prepare(&reader->packed_depth, &context->gl, COPY_COLOR, GL_RGBA8, packed);
    return depth_pack(&reader->program, context, texture, extent, area, size)
        && transfer_read(transfer, context, PLANE_DEPTH, packed, GL_RGBA, GL_UNSIGNED_BYTE);
}

/* The three ways to depth within the game's own context. The source is bound. */

static bool read_directly(struct reader *reader, struct source source, int bits, struct rectangle scaled,
                          struct transfer *transfer)
{
    const struct context *context = &reader->context;
    struct size size = {scaled.width, scaled.height};
    if (context->software && strips_read(transfer, &context->gl, PLANE_DEPTH, source.area, size))
        return true;
    if (context->blit && rectangle_pixels(scaled) < rectangle_pixels(source.area))
        copy_from(&reader->scaled_depth, &context->gl, &source, COPY_DEPTH, formats_of(bits), scaled);
    /* NV_read_depth takes only the type that fits the buffer. */
    GLenum type = bits <= 16 ? GL_UNSIGNED_SHORT : GL_UNSIGNED_INT;
    return transfer_read(transfer, context, PLANE_DEPTH, source.area, GL_DEPTH_COMPONENT, type);
}

/* The texture lasts for one read, so it cannot collide with the names that old games pick for themselves. */
static bool read_through_our_texture(struct reader *reader, struct source source, int bits, struct rectangle scaled,
                                     struct transfer *transfer)
{
    const struct gl *gl = &reader->context.gl;
    struct copy copy = {0};
    bool done = copy_from(&copy, gl, &source, COPY_DEPTH_TO_TEXTURE, formats_of(bits), scaled)
        && read_packed(reader, copy.texture, copy.size, scaled, copy.size, transfer);
    copy_delete(&copy, gl);
    return done;
}

static bool read_games_texture(struct reader *reader, GLuint texture, struct rectangle area, struct size size,
                               struct transfer *transfer)
{
    struct size extent = depth_texture_extent(&reader->context.gl, texture);
    return extent.width && extent.height && read_packed(reader, texture, extent, area, size, transfer);
}

static bool read_in_game_context(struct reader *reader, struct source source, const struct target *target,
                                 struct size size, struct transfer *transfer)
{
    const struct context *context = &reader->context;
    struct rectangle scaled = {0, 0, size.width, size.height};
    int bits = target->depth_bits;
    if (context->blit && gl_integer(&context->gl, GL_SAMPLE_BUFFERS))
        copy_from(&reader->resolved_depth, &context->gl, &source, COPY_DEPTH, formats_of(bits), source.area);
    if (context->read_depth && read_directly(reader, source, bits, scaled, transfer))
        return true;
    if (!context->can_pack_depth)
        return false;
    if (context->blit)
        return read_through_our_texture(reader, source, bits, scaled, transfer);
    return target->depth.type == GL_TEXTURE
        && read_games_texture(reader, target->depth.name, source.area, size, transfer);
}

enum status read_depth(struct reader *reader, struct source source, struct size size, struct transfer *transfer)
{
    struct read_scope scope;
    size = (struct size){min_int(size.width, source.area.width), min_int(size.height, source.area.height)};
    transfer->readback.planes[PLANE_DEPTH].sample_bytes = 0;
    read_scope_begin(&scope, reader, source.framebuffer);
    struct target target = target_query(&reader->context);
    bool done = target.depth_bits && read_in_game_context(reader, source, &target, size, transfer);
    read_scope_end(&scope, reader);
    if (!target.depth_bits)
        return STATUS_NO_DEPTH_BUFFER;
    if (!done && !reader->context.blit)
        done = aux_context_read_depth(reader, &target, source.area, size, transfer);
    return done ? STATUS_OK : STATUS_DEPTH_UNREADABLE;
}
