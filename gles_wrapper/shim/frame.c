/* The start and the end of a frame. frame_calls.c has what lies between. */
#include "frame.h"

/* As grencoder/media/scaling.py has it, so that the broadcaster need only add the bars. */
static int fitted_side(double length, int room)
{
    return length > room - 1 ? room : greater(2, 2 * (int)(length / 2 + 0.5));
}

static struct size fitted(struct rectangle area, struct size room)
{
    double across = (double)room.width / area.width, up = (double)room.height / area.height;
    double scale = across < up ? across : up;
    if (!(scale > 0 && scale < 1))
        return (struct size){area.width, area.height};
    return (struct size){fitted_side(area.width * scale, room.width), fitted_side(area.height * scale, room.height)};
}

void frame_begin(struct frame *frame, struct transfer *transfer, struct source screen, struct wishes wishes)
{
    transfer_begin(frame->transfer = transfer);
    passes_begin(&frame->passes, screen, wishes.pass);
    frame->size = fitted(screen.area, wishes.size);
    frame->depth_reads.asked = frame->hud_reads.asked = 0;
    frame->painted = frame->tested = 0;
    frame->knows_target = frame->depth_is_unsaved = false;
    frame->world_is_shown = frame->hud_is_unsaved = false;
    frame->loan = (struct loan){0};
    frame->saved_world = frame->backdrop = NULL;
    frame->hud = HUD_NONE;
}

/* No pass qualified, or none was seen. Then the screen's own depth is the best there is. */
static void take_depth_at_swap(struct frame *frame)
{
    struct picture *picture = &frame->transfer->picture;
    picture->depth_status = read_depth(frame->reader, frame->passes.screen, frame->size, frame->transfer);
    picture->convention = draw_convention(&frame->reader->context);
    picture->convention.range[0] = 0;
    picture->convention.range[1] = 1;
    frame->shown = frame->passes.screen.area;
}

static void finish_hud(struct frame *frame)
{
    struct picture *picture = &frame->transfer->picture;
    struct plane *before = &picture->planes[PLANE_BEFORE_HUD];
    if ((picture->hud_is_off_screen = frame->hud == HUD_OFF_SCREEN))
        return;
    picture->planes[PLANE_AFTER_HUD].sample_bytes = 0;
    if (frame->hud == HUD_NONE)
        before->sample_bytes = 0;
    else if (before->sample_bytes && before->size.height != picture->planes[PLANE_COLOR].size.height)
        read_color(frame->reader, frame->passes.screen, frame->size, frame->transfer, PLANE_AFTER_HUD);
}

enum status frame_finish(struct frame *frame, const struct camera *camera)
{
    struct picture *picture = &frame->transfer->picture;
    struct source screen = frame->passes.screen;
    frame->saved_world = NULL; /* No ration holds back the last read. */
    frame_leave(frame);
    frame->depth_reads.asked_last_frame = frame->depth_reads.asked;
    frame->hud_reads.asked_last_frame = frame->hud_reads.asked;
    frame->is_painter = frame->painted > frame->tested;
    if (!read_color(frame->reader, screen, frame->size, frame->transfer, PLANE_COLOR))
        return STATUS_COLOR_UNREADABLE;
    if (!frame->passes.world)
        take_depth_at_swap(frame);
    if (frame->backdrop != frame->passes.world)
        picture->planes[PLANE_BACKDROP_DEPTH].sample_bytes = 0;
    finish_hud(frame);
    passes_report(&frame->passes, picture);
    picture->screen = (struct size){screen.area.width, screen.area.height};
    picture->shown = frame->shown;
    picture->shown.x -= screen.area.x;
    picture->shown.y -= screen.area.y;
    if ((picture->has_camera = camera != NULL))
        picture->camera = *camera;
    return STATUS_OK;
}
