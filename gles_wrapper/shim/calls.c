/* The hooks of GL itself. */
#include "hook.h"
#include "tracker.h"

static int64_t total(const int *counts, int draws)
{
    int64_t sum = 0;
    for (int index = 0; counts && index < draws; index++)
        sum += max_int(counts[index], 0);
    return sum;
}

static unsigned bit_of(GLenum buffer)
{
    return buffer == GL_DEPTH || buffer == GL_DEPTH_STENCIL ? GL_DEPTH_BUFFER_BIT : GL_COLOR_BUFFER_BIT;
}

static void clear_named(struct frame *frame, GLuint framebuffer, GLenum buffer)
{
    if (bit_of(buffer) == GL_DEPTH_BUFFER_BIT)
        frame_clear_depth_of(frame, framebuffer);
}

static void finish_call(struct frame *frame)
{
    if (frame) {
        frame_drawn(frame);
        tracker_resume();
    }
}

/* Between these two GL allows no query, so tracking stays off. */
static THREAD_LOCAL struct frame *immediate_frame;

static void begin(void (*next)(GLenum), GLenum mode)
{
    if (tracking_mode != TRACKING_OFF && (immediate_frame = tracker_pause(true)))
        frame_draw(immediate_frame, IMMEDIATE_VERTICES);
    if (next)
        next(mode);
}

static void end(void (*next)(void))
{
    if (next)
        next();
    finish_call(immediate_frame);
    immediate_frame = NULL;
}

HOOK(void, glBegin, begin, (GLenum mode), (mode));
HOOK(void, glEnd, end, (), ());

#define FOLLOW(name, parameters, arguments, is_start, before, after)                          \
    static void name##_body(void(*next) parameters HOOK_AND parameters)                       \
    {                                                                                         \
        struct frame *frame = tracking_mode == TRACKING_OFF ? NULL : tracker_pause(is_start); \
        if (frame)                                                                            \
            before;                                                                           \
        if (next)                                                                             \
            next arguments;                                                                   \
        after;                                                                                \
        finish_call(frame);                                                                   \
    }                                                                                         \
    HOOK(void, name, name##_body, parameters, arguments);

#define START(name, parameters, arguments, before) FOLLOW(name, parameters, arguments, true, before, (void)0)
#define CHANGE(name, parameters, arguments, before) FOLLOW(name, parameters, arguments, false, before, (void)0)
#define DRAW(name, parameters, arguments, vertices) START(name, parameters, arguments, frame_draw(frame, vertices))
#define LEAVE(name, parameters, arguments) CHANGE(name, parameters, arguments, frame_leave(frame))
#define LINK(name, parameters, arguments) FOLLOW(name, parameters, arguments, false, (void)0, programs_forget())
#define BLIT_AREA ((struct rectangle){x0, y0, x1 - x0, y1 - y0})

#include "calls.h"

#undef FOLLOW
#define FOLLOW(name, ...) &name##_hook,

struct hook *const GL_HOOKS[] = {
    &glBegin_hook,
    &glEnd_hook,
#include "calls.h"
    NULL,
};
