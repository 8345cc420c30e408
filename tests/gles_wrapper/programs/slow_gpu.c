/* Linked into a shim with --wrap=gl_load, this counts its reads, and lets each fence pass only when asked twice. */
#include <stdio.h>

#include "gl.h"

static struct gl real;
static int reads, reads_into_memory, max_pixels;

static GLenum wait_slowly(void *fence, unsigned flags, uint64_t timeout_ns)
{
    static unsigned asked;
    return timeout_ns || ++asked % 2 == 0 ? real.ClientWaitSync(fence, flags, UINT64_MAX) : GL_TIMEOUT_EXPIRED;
}

static void count_read(int x, int y, int width, int height, GLenum format, GLenum type, void *pixels)
{
    reads++;
    reads_into_memory += pixels != NULL;
    max_pixels = width * height > max_pixels ? width * height : max_pixels;
    real.ReadPixels(x, y, width, height, format, type, pixels);
}

void __real_gl_load(struct gl *gl, gl_loader load);

void __wrap_gl_load(struct gl *gl, gl_loader load)
{
    __real_gl_load(&real, load);
    *gl = real;
    gl->ClientWaitSync = wait_slowly;
    gl->ReadPixels = count_read;
}

__attribute__((destructor)) static void report(void)
{
    fprintf(stderr, "%d %d %d\n", reads, reads_into_memory, max_pixels);
}
