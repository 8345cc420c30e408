#include "target.h"

GLuint target_framebuffer(const struct context *context)
{
    return context->framebuffers ? gl_integer(&context->gl, GL_DRAW_FRAMEBUFFER_BINDING) : 0;
}

static int depth_bits(const struct context *context, GLenum attachment)
{
    const struct gl *gl = &context->gl;
    if (context->es || context->legacy)
        return gl_integer(gl, GL_DEPTH_BITS);
    if (gl_attachment(gl, attachment, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE) == GL_NONE)
        return 0;
    return gl_attachment(gl, attachment, GL_FRAMEBUFFER_ATTACHMENT_DEPTH_SIZE);
}

struct target target_query(const struct context *context)
{
    const struct gl *gl = &context->gl;
    struct target target = {.framebuffer = target_framebuffer(context), .has_color = true};
    target.depth_bits = depth_bits(context, target.framebuffer ? GL_DEPTH_ATTACHMENT : GL_DEPTH);
    if (!target.framebuffer)
        return target;
    target.has_color = gl_attachment(gl, GL_COLOR_ATTACHMENT0, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE) != GL_NONE;
    target.depth.type = gl_attachment(gl, GL_DEPTH_ATTACHMENT, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE);
    if (target.depth.type != GL_NONE)
        target.depth.name = gl_attachment(gl, GL_DEPTH_ATTACHMENT, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_NAME);
    return target;
}

bool target_shares_depth(const struct target *first, const struct target *second)
{
    return first->depth_bits && second->depth_bits && first->depth.type == second->depth.type
        && first->depth.name == second->depth.name;
}
