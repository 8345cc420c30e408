/* The GL dispatch table: the types and functions of OpenGL and OpenGL ES that the shim uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "gl_constants.h"

typedef unsigned GLenum, GLuint;
typedef int GLint;
typedef unsigned char GLboolean;

#define GL_FUNCTIONS(F)                                                                        \
    F(void, ActiveTexture, GLenum)                                                             \
    F(void, AttachShader, GLuint, GLuint)                                                      \
    F(void, BindAttribLocation, GLuint, GLuint, const char *)                                  \
    F(void, BindBuffer, GLenum, GLuint)                                                        \
    F(void, BindFramebuffer, GLenum, GLuint)                                                   \
    F(void, BindRenderbuffer, GLenum, GLuint)                                                  \
    F(void, BindSampler, GLuint, GLuint)                                                       \
    F(void, BindTexture, GLenum, GLuint)                                                       \
    F(void, BindVertexArray, GLuint)                                                           \
    F(void, BlitFramebuffer, int, int, int, int, int, int, int, int, unsigned, GLenum)         \
    F(void, BufferData, GLenum, ptrdiff_t, const void *, GLenum)                               \
    F(void, Clear, unsigned)                                                                   \
    F(void, ClearDepth, double)                                                                \
    F(void, ClearDepthf, float)                                                                \
    F(GLenum, ClientWaitSync, void *, unsigned, uint64_t)                                      \
    F(void, ColorMask, GLboolean, GLboolean, GLboolean, GLboolean)                             \
    F(void, ColorMaski, GLuint, GLboolean, GLboolean, GLboolean, GLboolean)                    \
    F(void, CompileShader, GLuint)                                                             \
    F(void, CopyBufferSubData, GLenum, GLenum, ptrdiff_t, ptrdiff_t, ptrdiff_t)                \
    F(GLuint, CreateProgram, void)                                                             \
    F(GLuint, CreateShader, GLenum)                                                            \
    F(void, DeleteBuffers, int, const GLuint *)                                                \
    F(void, DeleteFramebuffers, int, const GLuint *)                                           \
    F(void, DeleteProgram, GLuint)                                                             \
    F(void, DeleteRenderbuffers, int, const GLuint *)                                          \
    F(void, DeleteShader, GLuint)                                                              \
    F(void, DeleteSync, void *)                                                                \
    F(void, DeleteTextures, int, const GLuint *)                                               \
    F(void, DeleteVertexArrays, int, const GLuint *)                                           \
    F(void, DepthFunc, GLenum)                                                                 \
    F(void, DepthMask, GLboolean)                                                              \
    F(void, Disable, GLenum)                                                                   \
    F(void, Disablei, GLenum, GLuint)                                                          \
    F(void, DrawArrays, GLenum, int, int)                                                      \
    F(void, Enable, GLenum)                                                                    \
    F(void, EnableVertexAttribArray, GLuint)                                                   \
    F(void, Enablei, GLenum, GLuint)                                                           \
    F(void *, FenceSync, GLenum, unsigned)                                                     \
    F(void, Finish, void)                                                                      \
    F(void, FramebufferRenderbuffer, GLenum, GLenum, GLenum, GLuint)                           \
    F(void, FramebufferTexture2D, GLenum, GLenum, GLenum, GLuint, int)                         \
    F(void, GenBuffers, int, GLuint *)                                                         \
    F(void, GenFramebuffers, int, GLuint *)                                                    \
    F(void, GenRenderbuffers, int, GLuint *)                                                   \
    F(void, GenTextures, int, GLuint *)                                                        \
    F(void, GenVertexArrays, int, GLuint *)                                                    \
    F(void, GetActiveUniform, GLuint, GLuint, int, int *, GLint *, GLenum *, char *)           \
    F(void, GetActiveUniformBlockiv, GLuint, GLuint, GLenum, GLint *)                          \
    F(void, GetActiveUniformsiv, GLuint, int, const GLuint *, GLenum, GLint *)                 \
    F(void, GetBooleanv, GLenum, GLboolean *)                                                  \
    F(void, GetBufferParameteriv, GLenum, GLenum, GLint *)                                     \
    F(GLenum, GetError, void)                                                                  \
    F(void, GetFloatv, GLenum, float *)                                                        \
    F(void, GetFramebufferAttachmentParameteriv, GLenum, GLenum, GLenum, GLint *)              \
    F(void, GetIntegeri_v, GLenum, GLuint, GLint *)                                            \
    F(void, GetIntegerv, GLenum, GLint *)                                                      \
    F(void, GetProgramiv, GLuint, GLenum, GLint *)                                             \
    F(void, GetQueryiv, GLenum, GLenum, GLint *)                                               \
    F(const char *, GetString, GLenum)                                                         \
    F(const char *, GetStringi, GLenum, GLuint)                                                \
    F(void, GetTexParameteriv, GLenum, GLenum, GLint *)                                        \
    F(GLint, GetUniformLocation, GLuint, const char *)                                         \
    F(void, GetUniformfv, GLuint, GLint, float *)                                              \
    F(void, Hint, GLenum, GLenum)                                                              \
    F(GLboolean, IsEnabled, GLenum)                                                            \
    F(void, LineWidth, float)                                                                  \
    F(void, LinkProgram, GLuint)                                                               \
    F(void *, MapBufferRange, GLenum, ptrdiff_t, ptrdiff_t, unsigned)                          \
    F(void, PauseTransformFeedback, void)                                                      \
    F(void, PixelStorei, GLenum, GLint)                                                        \
    F(void, PixelTransferf, GLenum, float)                                                     \
    F(void, PopClientAttrib, void)                                                             \
    F(void, PushClientAttrib, unsigned)                                                        \
    F(void, ReadBuffer, GLenum)                                                                \
    F(void, ReadPixels, int, int, int, int, GLenum, GLenum, void *)                            \
    F(void, RenderbufferStorage, GLenum, GLenum, int, int)                                     \
    F(void, ResumeTransformFeedback, void)                                                     \
    F(void, ShaderSource, GLuint, int, const char *const *, const GLint *)                     \
    F(void, TexParameteri, GLenum, GLenum, GLint)                                              \
    F(void, TexStorage2D, GLenum, int, GLenum, int, int)                                       \
    F(void, TexSubImage2D, GLenum, int, int, int, int, int, GLenum, GLenum, const void *)      \
    F(void, Uniform1i, GLint, GLint)                                                           \
    F(void, Uniform4f, GLint, float, float, float, float)                                      \
    F(GLboolean, UnmapBuffer, GLenum)                                                          \
    F(void, UseProgram, GLuint)                                                                \
    F(void, VertexAttribPointer, GLuint, int, GLenum, GLboolean, int, const void *)            \
    F(void, Viewport, int, int, int, int)

/* A function being here does not mean that the current context has it: ask `struct context`. */
struct gl {
#define DECLARE(result, name, ...) result (*name)(__VA_ARGS__);
    GL_FUNCTIONS(DECLARE)
#undef DECLARE
};

typedef void *(*gl_loader)(const char *name);

void gl_load(struct gl *gl, gl_loader load);
GLint gl_integer(const struct gl *gl, GLenum name);
/* Asks about an attachment of the framebuffer that is bound for drawing. */
GLint gl_attachment(const struct gl *gl, GLenum attachment, GLenum name);
void gl_switch(const struct gl *gl, GLenum name, bool on);

#define COUNT(array) (sizeof(array) / sizeof *(array))
