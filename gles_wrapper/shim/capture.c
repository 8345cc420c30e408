#include "capture.h"

#include <stdatomic.h>
#include <time.h>

#include "ring.h"
#include "schedule.h"

enum { SECOND_NS = 1000000000, WINDOW_TIMEOUT_NS = SECOND_NS / 2 };

/* A game that seldom draws would keep each readback until its next, so it is made to wait a little for the GPU. */
enum { SLOW_FRAME_NS = SECOND_NS / 5, MAX_GPU_WAIT_NS = SECOND_NS / 50 };

static atomic_flag busy = ATOMIC_FLAG_INIT;
static _Atomic bool submits;
static _Atomic unsigned serial;  /* Counts the frames taken. */
static _Atomic bool is_frame_skipped; /* The frame under way began too early, whatever contexts it goes through. */
static _Atomic int64_t last_presented;
static struct schedule schedule;
static struct {
    uintptr_t window;
    int64_t pixels, time;
} captured_window;

static int64_t clock_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * SECOND_NS + now.tv_nsec;
}

/* Of several windows we stay with one, until a larger one is shown or ours is idle. */
static bool may_capture(uintptr_t window, int64_t pixels, int64_t now)
{
    bool is_idle = now - captured_window.time > ring_period_ns() + WINDOW_TIMEOUT_NS;
    return submits || window == captured_window.window || pixels > captured_window.pixels || is_idle;
}

static struct context_state *open_frame(const struct window_system *system, int64_t now)
{
    struct context_state *state = context_state_current(system, now);
    uintptr_t window = system->current_window();
    if (!state || (capture_continues(state) && state->tracking.window == window))
        return state;
    struct size size = window ? system->measure(window) : (struct size){0};
    struct source screen = {.area = {0, 0, size.width, size.height}};
    if (rectangle_pixels(state->submitted.area))
        screen = state->submitted;
    context_state_deliver(state, 0);
    struct transfer *transfer = context_state_next_transfer(state);
    if (!transfer || !may_capture(window, rectangle_pixels(screen.area), now))
        return NULL;
    state->tracking = (typeof(state->tracking)){true, window, serial, now, ring_capture_config()};
    frame_begin(&state->frame, transfer, screen, state->tracking.config);
    return state;
}

struct context_state *capture_begin(const struct window_system *system)
{
    if (is_frame_skipped || atomic_flag_test_and_set(&busy))
        return NULL;
    int64_t now = clock_ns();
    is_frame_skipped = !schedule_is_due(&schedule, now) || !ring_has_room(now);
    struct context_state *state = is_frame_skipped ? NULL : open_frame(system, now);
    atomic_flag_clear(&busy);
    return state;
}

bool capture_continues(const struct context_state *state)
{
    return state->handle && state->tracking.is_open && state->tracking.serial == serial;
}

static enum status take(struct context_state *state, const struct camera *camera)
{
    struct rectangle area = state->frame.passes.screen.area;
    int64_t pixels = rectangle_pixels(area);
    serial++;
    captured_window = (typeof(captured_window)){state->tracking.window, pixels, clock_ns()};
    schedule_advance(&schedule, state->tracking.began, ring_period_ns());
    bool fits = pixels && pixels <= MAX_PIXELS && area.width <= MAX_SIDE && area.height <= MAX_SIDE;
    enum status status = fits ? frame_finish(&state->frame, camera) : STATUS_BAD_SIZE;
    if (status == STATUS_OK) {
        transfer_insert_fence(state->frame.transfer, &state->reader.context);
        state->fenced++;
    } else {
        ring_finish(status);
    }
    return status;
}

/* The passes were judged against another screen, so the frame goes without them. */
static void move_screen(struct context_state *state, struct source screen)
{
    struct source expected = state->frame.passes.screen;
    state->submitted = screen;
    if (screen.framebuffer == expected.framebuffer && rectangle_equals(screen.area, expected.area))
        return;
    frame_leave(&state->frame);
    frame_begin(&state->frame, state->frame.transfer, screen, state->tracking.config);
}

enum status capture_finish(struct context_state *state, const struct source *submitted, const struct camera *camera)
{
    if (atomic_flag_test_and_set(&busy))
        return STATUS_NOT_WANTED;
    if (submitted)
        move_screen(state, *submitted);
    bool is_wanted = capture_continues(state) && ring_claim(clock_ns());
    enum status status = is_wanted ? take(state, camera) : STATUS_NOT_WANTED;
    atomic_flag_clear(&busy);
    return status;
}

void capture_presented(struct context_state *state)
{
    int64_t now = clock_ns();
    int64_t pause = now - atomic_exchange(&last_presented, now);
    is_frame_skipped = false;
    if (state && state->handle && state->delivered < state->fenced && !atomic_flag_test_and_set(&busy)) {
        context_state_deliver(state, pause > SLOW_FRAME_NS ? MAX_GPU_WAIT_NS : 0);
        atomic_flag_clear(&busy);
    }
}

void capture_expect_submissions(void)
{
    submits = true;
}

bool capture_takes_swaps(void)
{
    return !submits;
}
