/* The start and the end of a frame. frame_calls.c has what lies between. */
#include "frame.h"

/* As grencoder/media/scaling.py has it, so that the broadcaster need only add the bars. */
static int fitted_side(double length, int limit)
{
    return length > limit - 1 ? limit : max_int(2, 2 * (int)(length / 2 + 0.5));
}

static struct size fitted(struct rectangle area, struct size limit)
{
    double across = (double)limit.width / area.width, up = (double)limit.height / area.height;
    double scale = across < up ? across : up;
    if (!(scale > 0 && scale < 1))
        return (struct size){area.width, area.height};
    return (struct size){fitted_side(area.width * scale, limit.width), fitted_side(area.height * scale, limit.height)};
}

void frame_begin(struct frame *frame, struct transfer *transfer, struct source screen, struct capture_config config)
{
    frame->transfer = transfer;
    transfer_begin(transfer);
    passes_begin(&frame->passes, screen, config.pass);
    frame->size = fitted(screen.area, config.size);
    frame->depth_reads.asked = frame->hud_reads.asked = 0;
    frame->untested_weight = frame->tested_weight = 0;
    frame->knows_target = frame->depth_is_unsaved = false;
    frame->world_is_shown = frame->hud_is_unsaved = false;
    frame->forced_depth = (struct forced_depth){0};
    frame->saved_world = frame->backdrop = NULL;
    frame->hud = HUD_NONE;
}

/* No pass qualified, or none was seen. Then the screen's own depth is the best there is. */
static void take_depth_at_swap(struct frame *frame)
{
    struct readback *readback = &frame->transfer->readback;
    readback->depth_status = read_depth(frame->reader, frame->passes.screen, frame->size, frame->transfer);
    readback->convention = draw_convention(&frame->reader->context);
    readback->convention.range[0] = 0;
    readback->convention.range[1] = 1;
    frame->shown = frame->passes.screen.area;
}

static void finish_hud(struct frame *frame)
{
    struct readback *readback = &frame->transfer->readback;
    struct plane *before = &readback->planes[PLANE_BEFORE_HUD];
    readback->hud_is_off_screen = frame->hud == HUD_OFF_SCREEN;
    if (readback->hud_is_off_screen)
        return;
    readback->planes[PLANE_AFTER_HUD].sample_bytes = 0;
    if (frame->hud == HUD_NONE)
        before->sample_bytes = 0;
    else if (before->sample_bytes && before->size.height != readback->planes[PLANE_COLOR].size.height)
        read_color(frame->reader, frame->passes.screen, frame->size, frame->transfer, PLANE_AFTER_HUD);
}

enum status frame_finish(struct frame *frame, const struct camera *camera)
{
    struct readback *readback = &frame->transfer->readback;
    struct source screen = frame->passes.screen;
    frame->saved_world = NULL; /* No read budget holds back the last read. */
    frame_leave(frame);
    frame->depth_reads.asked_last_frame = frame->depth_reads.asked;
    frame->hud_reads.asked_last_frame = frame->hud_reads.asked;
    frame->uses_painters_algorithm = frame->untested_weight > frame->tested_weight;
    if (!read_color(frame->reader, screen, frame->size, frame->transfer, PLANE_COLOR))
        return STATUS_COLOR_UNREADABLE;
    if (!frame->passes.world)
        take_depth_at_swap(frame);
    if (frame->backdrop != frame->passes.world)
        readback->planes[PLANE_BACKDROP_DEPTH].sample_bytes = 0;
    finish_hud(frame);
    passes_report(&frame->passes, readback);
    readback->screen = (struct size){screen.area.width, screen.area.height};
    readback->shown = frame->shown;
    readback->shown.x -= screen.area.x;
    readback->shown.y -= screen.area.y;
    readback->has_camera = camera != NULL;
    if (camera)
        readback->camera = *camera;
    return STATUS_OK;
}
