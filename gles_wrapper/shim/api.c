#include "api.h"

#include <stdlib.h>
#include <string.h>

#include "tracker.h"

static enum status submit_frame(const struct rectangle *area, const struct camera *camera)
{
    return tracker_submit(*area, camera);
}

/* It needs neither hooks nor a ring, so it sees no passes, and keeps nothing for the next call. */
static enum status read_once(struct frame *frame, struct rectangle area, const struct camera *camera, void *memory,
                             size_t capacity)
{
    const struct context *context = &frame->reader->context;
    struct source screen = {target_framebuffer(context), area};
    struct transfer transfer = {0};
    struct saved_state state;
    frame_begin(frame, &transfer, screen, (struct capture_config){0});
    enum status status = frame_finish(frame, camera);
    if (status == STATUS_OK)
        status = transfer_download(&transfer, context, memory, capacity);
    state_save(&state, context, screen.framebuffer);
    transfer_delete(&transfer);
    reader_delete(frame->reader);
    state_restore(&state, context);
    return status;
}

static enum status read_frame(const struct rectangle *area, const struct camera *camera, gl_loader load, void *memory,
                              size_t capacity)
{
    struct reader reader = {0};
    struct frame *frame = calloc(1, sizeof *frame);
    enum tracking_mode saved_mode = tracking_mode;
    enum status status = STATUS_NO_CONTEXT;
    tracking_mode = TRACKING_OFF;
    if (frame && context_probe(&reader.context, load)) {
        reader.context.async = false;
        frame->reader = &reader;
        status = read_once(frame, *area, camera, memory, capacity);
    }
    tracking_mode = saved_mode;
    free(frame);
    return status;
}

void *api_entry_point(const char *name)
{
    if (strcmp(name, "govemSubmitFrame2") == 0)
        return submit_frame;
    if (strcmp(name, "govemReadFrame2") == 0)
        return read_frame;
    return NULL;
}
