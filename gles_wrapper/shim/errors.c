#include "errors.h"

#include <stddef.h>

enum { MAX_ERROR_FLAGS = 8 };

GLenum error_take(const struct gl *gl)
{
    GLenum first = gl->GetError();
    /* Bounded, since a lost context may report its loss for ever. */
    for (int flag = 0; first && flag < MAX_ERROR_FLAGS && gl->GetError(); flag++)
        continue;
    return first;
}

static void read_incomplete_framebuffer(const struct gl *gl)
{
    GLuint empty;
    gl->GenFramebuffers(1, &empty);
    gl->BindFramebuffer(GL_FRAMEBUFFER, empty);
    gl->ReadPixels(0, 0, 0, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
    gl->DeleteFramebuffers(1, &empty);
}

static void overflow_stack(const struct gl *gl)
{
    GLint capacity = gl_integer(gl, GL_MAX_CLIENT_ATTRIB_STACK_DEPTH) - gl_integer(gl, GL_CLIENT_ATTRIB_STACK_DEPTH);
    for (GLint entry = 0; entry <= capacity; entry++)
        gl->PushClientAttrib(0);
    for (GLint entry = 0; entry < capacity; entry++)
        gl->PopClientAttrib();
}

void error_raise(const struct context *context, GLenum error)
{
    const struct gl *gl = &context->gl;
    if (error == GL_INVALID_ENUM)
        gl->Hint(GL_NONE, GL_NONE);
    else if (error == GL_INVALID_VALUE)
        gl->LineWidth(-1);
    else if (error == GL_INVALID_OPERATION && context->version >= 20)
        gl->Uniform1i(-2, 0);
    else if (error == GL_INVALID_OPERATION)
        gl->ReadPixels(0, 0, 0, 0, GL_RGBA, GL_UNSIGNED_SHORT_5_6_5, NULL);
    else if (error == GL_INVALID_FRAMEBUFFER_OPERATION && context->framebuffers)
        read_incomplete_framebuffer(gl);
    else if (error == GL_STACK_OVERFLOW && context->legacy)
        overflow_stack(gl);
    else if (error == GL_STACK_UNDERFLOW && context->legacy && !gl_integer(gl, GL_CLIENT_ATTRIB_STACK_DEPTH))
        gl->PopClientAttrib();
}
