/* The call tracker: the thread-local state that says whether this thread's GL calls belong to a captured frame.
 *
 * A frame's first draw or clear decides. In a frame that is not wanted, each later call costs one test. Tracking is
 * off while we work and while the real function runs, so no call is seen twice, whether it is our own or comes by
 * way of another interposer.
 */
#pragma once

#include "frame.h"
#include "window_system.h"

enum tracking_mode { TRACKING_UNDECIDED, TRACKING_OFF, TRACKING_ON };

/* The default model would make us link against the loader, for __tls_get_addr. */
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

extern THREAD_LOCAL enum tracking_mode tracking_mode;

/* Returns the frame if it is tracked, and then `tracker_resume` must come after the real call.
 * A call that is no `start` does not decide. */
struct frame *tracker_pause(bool is_start);
void tracker_resume(void);

/* These go around the real MakeCurrent, the second if it succeeds. */
void tracker_leave_context(void *context, uintptr_t window);
void tracker_enter_context(const struct window_system *system, void *context);

/* These go around the real swap. A swap may pass through several of our hooks; only the first counts. */
void tracker_enter_swap(const struct window_system *system, uintptr_t window);
void tracker_leave_swap(void);

/* In place of a swap: the frame is this area of the framebuffer that is bound for drawing. */
enum status tracker_submit(struct rectangle area, const struct camera *camera);
