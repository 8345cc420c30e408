/* The table of hooked GL calls (an X macro). calls.c reads it twice: to define the hooks, and to list them. Each
 * line has a name, its parameters, the same as arguments, and what the call means for the frame. */

/* Draws */
DRAW(glDrawArrays, (GLenum mode, int first, int count), (mode, first, count), count)
DRAW(glDrawArraysEXT, (GLenum mode, int first, int count), (mode, first, count), count)
DRAW(glDrawElements, (GLenum mode, int count, GLenum type, const void *indices), (mode, count, type, indices), count)
DRAW(glDrawElementsBaseVertex, (GLenum mode, int count, GLenum type, const void *indices, int base),
    (mode, count, type, indices, base), count)
DRAW(glDrawElementsBaseVertexEXT, (GLenum mode, int count, GLenum type, const void *indices, int base),
    (mode, count, type, indices, base), count)
DRAW(glDrawElementsBaseVertexOES, (GLenum mode, int count, GLenum type, const void *indices, int base),
    (mode, count, type, indices, base), count)
DRAW(glDrawRangeElements, (GLenum mode, GLuint low, GLuint high, int count, GLenum type, const void *indices),
    (mode, low, high, count, type, indices), count)
DRAW(glDrawRangeElementsEXT, (GLenum mode, GLuint low, GLuint high, int count, GLenum type, const void *indices),
    (mode, low, high, count, type, indices), count)
DRAW(glDrawRangeElementsBaseVertex,
    (GLenum mode, GLuint low, GLuint high, int count, GLenum type, const void *indices, int base),
    (mode, low, high, count, type, indices, base), count)
DRAW(glDrawArraysInstanced, (GLenum mode, int first, int count, int copies), (mode, first, count, copies),
    (int64_t)count * copies)
DRAW(glDrawArraysInstancedARB, (GLenum mode, int first, int count, int copies), (mode, first, count, copies),
    (int64_t)count * copies)
DRAW(glDrawArraysInstancedEXT, (GLenum mode, int first, int count, int copies), (mode, first, count, copies),
    (int64_t)count * copies)
DRAW(glDrawArraysInstancedBaseInstance, (GLenum mode, int first, int count, int copies, GLuint skip),
    (mode, first, count, copies, skip), (int64_t)count * copies)
DRAW(glDrawElementsInstanced, (GLenum mode, int count, GLenum type, const void *indices, int copies),
    (mode, count, type, indices, copies), (int64_t)count * copies)
DRAW(glDrawElementsInstancedARB, (GLenum mode, int count, GLenum type, const void *indices, int copies),
    (mode, count, type, indices, copies), (int64_t)count * copies)
DRAW(glDrawElementsInstancedEXT, (GLenum mode, int count, GLenum type, const void *indices, int copies),
    (mode, count, type, indices, copies), (int64_t)count * copies)
DRAW(glDrawElementsInstancedBaseVertex,
    (GLenum mode, int count, GLenum type, const void *indices, int copies, int base),
    (mode, count, type, indices, copies, base), (int64_t)count * copies)
DRAW(glDrawElementsInstancedBaseInstance,
    (GLenum mode, int count, GLenum type, const void *indices, int copies, int base),
    (mode, count, type, indices, copies, base), (int64_t)count * copies)
DRAW(glDrawElementsInstancedBaseVertexBaseInstance,
    (GLenum mode, int count, GLenum type, const void *indices, int copies, int base, GLuint skip),
    (mode, count, type, indices, copies, base, skip), (int64_t)count * copies)
DRAW(glMultiDrawArrays, (GLenum mode, const int *firsts, const int *counts, int draws), (mode, firsts, counts, draws),
    total(counts, draws))
DRAW(glMultiDrawArraysEXT, (GLenum mode, const int *firsts, const int *counts, int draws),
    (mode, firsts, counts, draws), total(counts, draws))
DRAW(glMultiDrawElements, (GLenum mode, const int *counts, GLenum type, const void *indices, int draws),
    (mode, counts, type, indices, draws), total(counts, draws))
DRAW(glMultiDrawElementsEXT, (GLenum mode, const int *counts, GLenum type, const void *indices, int draws),
    (mode, counts, type, indices, draws), total(counts, draws))
DRAW(glMultiDrawElementsBaseVertex,
    (GLenum mode, const int *counts, GLenum type, const void *indices, int draws, const int *bases),
    (mode, counts, type, indices, draws, bases), total(counts, draws))
DRAW(glDrawArraysIndirect, (GLenum mode, const void *command), (mode, command), INDIRECT_VERTICES)
DRAW(glDrawElementsIndirect, (GLenum mode, GLenum type, const void *command), (mode, type, command), INDIRECT_VERTICES)
DRAW(glMultiDrawArraysIndirect, (GLenum mode, const void *commands, int draws, int stride),
    (mode, commands, draws, stride), (int64_t)draws * INDIRECT_VERTICES)
DRAW(glMultiDrawElementsIndirect, (GLenum mode, GLenum type, const void *commands, int draws, int stride),
    (mode, type, commands, draws, stride), (int64_t)draws * INDIRECT_VERTICES)
DRAW(glCallList, (GLuint list), (list), DISPLAY_LIST)
DRAW(glCallLists, (int count, GLenum type, const void *lists), (count, type, lists), DISPLAY_LIST)
DRAW(glDrawPixels, (int width, int height, GLenum format, GLenum type, const void *pixels),
    (width, height, format, type, pixels), IMMEDIATE_VERTICES)
DRAW(glBitmap, (int width, int height, float x, float y, float right, float up, const void *bits),
    (width, height, x, y, right, up, bits), IMMEDIATE_VERTICES)
DRAW(glRectf, (float left, float bottom, float right, float top), (left, bottom, right, top), IMMEDIATE_VERTICES)
DRAW(glRecti, (int left, int bottom, int right, int top), (left, bottom, right, top), IMMEDIATE_VERTICES)

/* Clears */
START(glClear, (unsigned buffers), (buffers), frame_clear(frame, buffers, true))
START(glClearBufferfv, (GLenum buffer, int index, const float *value), (buffer, index, value),
    frame_clear(frame, bit_of(buffer), false))
START(glClearBufferfi, (GLenum buffer, int index, float depth, int stencil), (buffer, index, depth, stencil),
    frame_clear(frame, bit_of(buffer), false))
START(glClearNamedFramebufferfv, (GLuint name, GLenum buffer, int index, const float *value),
    (name, buffer, index, value), clear_named(frame, name, buffer))
START(glClearNamedFramebufferfi, (GLuint name, GLenum buffer, int index, float depth, int stencil),
    (name, buffer, index, depth, stencil), clear_named(frame, name, buffer))

/* Blits, and whatever takes a framebuffer or its contents away */
CHANGE(glBlitFramebuffer, (int a, int b, int c, int d, int x0, int y0, int x1, int y1, unsigned buffers, GLenum filter),
    (a, b, c, d, x0, y0, x1, y1, buffers, filter),
    frame_blit(frame, target_framebuffer(&frame->reader->context), buffers, BLIT_AREA))
CHANGE(glBlitFramebufferEXT,
    (int a, int b, int c, int d, int x0, int y0, int x1, int y1, unsigned buffers, GLenum filter),
    (a, b, c, d, x0, y0, x1, y1, buffers, filter),
    frame_blit(frame, target_framebuffer(&frame->reader->context), buffers, BLIT_AREA))
CHANGE(glBlitNamedFramebuffer,
    (GLuint from, GLuint to, int a, int b, int c, int d, int x0, int y0, int x1, int y1,
     unsigned buffers, GLenum filter),
    (from, to, a, b, c, d, x0, y0, x1, y1, buffers, filter), frame_blit(frame, to, buffers, BLIT_AREA))
CHANGE(glBindFramebuffer, (GLenum binding, GLuint name), (binding, name), frame_bind(frame, binding, name))
CHANGE(glBindFramebufferEXT, (GLenum binding, GLuint name), (binding, name), frame_bind(frame, binding, name))
CHANGE(glBindFramebufferOES, (GLenum binding, GLuint name), (binding, name), frame_bind(frame, binding, name))
LEAVE(glDeleteFramebuffers, (int count, const GLuint *names), (count, names))
LEAVE(glDeleteFramebuffersEXT, (int count, const GLuint *names), (count, names))
LEAVE(glDeleteFramebuffersOES, (int count, const GLuint *names), (count, names))
LEAVE(glDeleteRenderbuffers, (int count, const GLuint *names), (count, names))
LEAVE(glInvalidateFramebuffer, (GLenum binding, int count, const GLenum *parts), (binding, count, parts))
LEAVE(glDiscardFramebufferEXT, (GLenum binding, int count, const GLenum *parts), (binding, count, parts))
LEAVE(glInvalidateNamedFramebufferData, (GLenum binding, int count, const GLenum *parts), (binding, count, parts))
LEAVE(glInvalidateSubFramebuffer, (GLenum binding, int count, const GLenum *parts, int x, int y, int width, int height),
    (binding, count, parts, x, y, width, height))
LEAVE(glFramebufferRenderbuffer, (GLenum binding, GLenum part, GLenum type, GLuint name), (binding, part, type, name))
LEAVE(glFramebufferRenderbufferEXT, (GLenum binding, GLenum part, GLenum type, GLuint name),
    (binding, part, type, name))
LEAVE(glFramebufferRenderbufferOES, (GLenum binding, GLenum part, GLenum type, GLuint name),
    (binding, part, type, name))
LEAVE(glNamedFramebufferRenderbuffer, (GLenum binding, GLenum part, GLenum type, GLuint name),
    (binding, part, type, name))
LEAVE(glFramebufferTexture, (GLenum binding, GLenum part, GLuint name, int level), (binding, part, name, level))
LEAVE(glNamedFramebufferTexture, (GLenum binding, GLenum part, GLuint name, int level), (binding, part, name, level))
LEAVE(glFramebufferTexture2D, (GLenum binding, GLenum part, GLenum type, GLuint name, int level),
    (binding, part, type, name, level))
LEAVE(glFramebufferTexture2DEXT, (GLenum binding, GLenum part, GLenum type, GLuint name, int level),
    (binding, part, type, name, level))
LEAVE(glFramebufferTexture2DOES, (GLenum binding, GLenum part, GLenum type, GLuint name, int level),
    (binding, part, type, name, level))
LEAVE(glFramebufferTextureLayer, (GLenum binding, GLenum part, GLuint name, int level, int layer),
    (binding, part, name, level, layer))

/* Links */
LINK(glLinkProgram, (GLuint program), (program))
LINK(glLinkProgramARB, (GLuint program), (program))
LINK(glProgramBinary, (GLuint program, GLenum format, const void *binary, int length),
    (program, format, binary, length))
LINK(glProgramBinaryOES, (GLuint program, GLenum format, const void *binary, int length),
    (program, format, binary, length))
