#include "tracker.h"

#include <errno.h>

#include "capture.h"

THREAD_LOCAL enum tracking_mode tracking_mode;
static THREAD_LOCAL const struct window_system *window_system;
static THREAD_LOCAL struct context_state *state; /* The current context's, if it has one. */
static THREAD_LOCAL int swap_nesting;

static void decide(void)
{
    int saved_errno = errno;
    tracking_mode = TRACKING_OFF;
    struct context_state *opened = window_system ? capture_begin(window_system) : NULL;
    if (opened) {
        state = opened;
        tracking_mode = TRACKING_ON;
    }
    errno = saved_errno;
}

static void close_frame(void)
{
    if (state->handle)
        frame_leave(&state->frame);
    state->tracking.is_open = false;
}

struct frame *tracker_pause(bool is_start)
{
    if (tracking_mode == TRACKING_UNDECIDED && is_start)
        decide();
    if (tracking_mode != TRACKING_ON)
        return NULL;
    tracking_mode = TRACKING_OFF;
    if (capture_continues(state))
        return &state->frame;
    close_frame();
    return NULL;
}

void tracker_resume(void)
{
    tracking_mode = TRACKING_ON;
}

void tracker_leave_context(void *context, uintptr_t window)
{
    if (tracking_mode == TRACKING_ON && context == state->handle && window == state->tracking.window)
        return;
    struct frame *frame = tracker_pause(false);
    if (frame)
        frame_leave(frame);
    tracking_mode = swap_nesting ? TRACKING_OFF : TRACKING_UNDECIDED;
}

void tracker_enter_context(const struct window_system *system, void *context)
{
    window_system = system;
    if (tracking_mode != TRACKING_ON)
        state = context_state_find(context);
}

void tracker_enter_swap(const struct window_system *system, uintptr_t window)
{
    int saved_errno = errno;
    if (swap_nesting++)
        return;
    window_system = system;
    struct frame *frame = tracker_pause(capture_takes_swaps());
    tracking_mode = TRACKING_OFF;
    if (frame && window == state->tracking.window) {
        if (window && capture_takes_swaps())
            capture_finish(state, NULL, NULL);
        close_frame();
    } else if (frame) {
        frame_leave(frame);
    }
    errno = saved_errno;
}

void tracker_leave_swap(void)
{
    int saved_errno = errno;
    if (--swap_nesting)
        return;
    capture_presented(state);
    tracking_mode = TRACKING_UNDECIDED;
    errno = saved_errno;
}

enum status tracker_submit(struct rectangle area, const struct camera *camera)
{
    enum status status = window_system && window_system->current_context() ? STATUS_NOT_WANTED : STATUS_NO_CONTEXT;
    capture_expect_submissions();
    if (tracker_pause(true)) {
        status = capture_finish(state, &(struct source){target_framebuffer(&state->reader.context), area}, camera);
        close_frame();
    }
    capture_presented(state);
    tracking_mode = TRACKING_UNDECIDED;
    return status;
}
