/* What each of the game's calls means for the planes that are still to be read. */
#include "frame.h"

enum { FREE_READS = 2 };

static bool read_budget_allows(struct read_budget *budget)
{
    return ++budget->asked <= FREE_READS || budget->asked >= budget->asked_last_frame;
}

static const struct target *bound_target(struct frame *frame)
{
    if (!frame->knows_target)
        frame->target = target_query(&frame->reader->context);
    frame->knows_target = true;
    return &frame->target;
}

static bool is_screen(const struct frame *frame, GLuint framebuffer)
{
    return framebuffer == frame->passes.screen.framebuffer;
}

/* Reads and state changes would become part of a display list. */
static bool is_compiling(const struct frame *frame)
{
    return frame->reader->context.legacy && gl_integer(&frame->reader->context.gl, GL_LIST_INDEX);
}

static struct source world_source(const struct frame *frame)
{
    return (struct source){frame->world_framebuffer, frame->passes.world->report.area};
}

static void save_depth(struct frame *frame)
{
    const struct pass *world = frame->passes.world;
    if (frame->depth_is_unsaved && (read_budget_allows(&frame->depth_reads) || frame->saved_world != world)) {
        struct transfer *transfer = frame->transfer;
        transfer->readback.depth_status = read_depth(frame->reader, world_source(frame), frame->size, transfer);
        frame->saved_world = world;
    }
    frame->depth_is_unsaved = false;
}

static void release_depth_buffer(struct frame *frame)
{
    save_depth(frame);
    forced_depth_restore(&frame->forced_depth, &frame->reader->context);
}

static void show_world(struct frame *frame, struct rectangle area)
{
    frame->world_is_shown = true;
    frame->shown = area;
}

static void draw_world(struct frame *frame, const struct draw *draw)
{
    const struct pass *world = frame->passes.world;
    frame->depth_is_unsaved |= draw->writes_depth || frame->saved_world != world;
    frame->world_framebuffer = frame->target.framebuffer;
    frame->world_is_shown = is_screen(frame, frame->world_framebuffer);
    frame->shown = frame->world_is_shown ? world->report.area : frame->passes.screen.area;
    frame->hud = HUD_NONE;
    frame->hud_is_unsaved = false;
}

/* The colour is read before the first draw over the world, to be compared with the colour after the last. */
static void draw_over_world(struct frame *frame, const struct draw *draw)
{
    bool on_screen = is_screen(frame, frame->target.framebuffer);
    bool is_bare = draw->is_quad && !draw->has_matrices;
    if (on_screen && !frame->world_is_shown) {
        show_world(frame, draw->viewport);
        return;
    }
    bool is_sky = is_bare && draw->tests_depth && !draw->writes_depth;
    bool is_effect = is_bare && !on_screen;
    if (is_sky || is_effect || (!on_screen && frame->target.framebuffer != frame->world_framebuffer))
        return;
    if (frame->hud != HUD_ON_SCREEN && (on_screen || frame->hud == HUD_NONE)) {
        struct source source = on_screen ? frame->passes.screen : world_source(frame);
        frame->hud = on_screen ? HUD_ON_SCREEN : HUD_OFF_SCREEN;
        frame->transfer->readback.planes[PLANE_BEFORE_HUD].sample_bytes = 0;
        if (read_budget_allows(&frame->hud_reads))
            read_color(frame->reader, source, frame->size, frame->transfer, PLANE_BEFORE_HUD);
    }
    frame->hud_is_unsaved = frame->hud == HUD_OFF_SCREEN;
}

/* A display list may switch the depth test on by itself. */
static bool forces_depth(struct frame *frame, const struct draw *draw, int64_t vertices)
{
    bool may_test = draw->tests_depth || vertices == DISPLAY_LIST;
    bool paints = !may_test && !frame->target.framebuffer && draw->perspective && draw->writes_color;
    if (may_test)
        frame->tested_weight += draw->weight;
    if (paints && !frame->tested_weight)
        frame->untested_weight += draw->weight;
    if (may_test && frame->forced_depth.is_armed) {
        release_depth_buffer(frame);
        transfer_exchange(frame->transfer, PLANE_DEPTH, PLANE_BACKDROP_DEPTH);
        frame->backdrop = frame->saved_world;
    }
    return paints && frame->forced_depth.is_armed;
}

/* The screen has no size until a game without a window has submitted a frame. */
static bool can_show(const struct frame *frame, int64_t vertices)
{
    const struct context *context = &frame->reader->context;
    return (vertices > 0 || vertices == DISPLAY_LIST) && rectangle_pixels(frame->passes.screen.area)
        && !is_compiling(frame) && !(context->version >= 30 && context->gl.IsEnabled(GL_RASTERIZER_DISCARD));
}

void frame_draw(struct frame *frame, int64_t vertices)
{
    const struct context *context = &frame->reader->context;
    struct passes *passes = &frame->passes;
    struct draw draw;
    if (!can_show(frame, vertices))
        return;
    const struct target *target = bound_target(frame);
    draw_query(&draw, &frame->programs, context, vertices);
    bool is_depth_forced = forces_depth(frame, &draw, vertices);
    draw.tests_depth |= is_depth_forced;
    draw.writes_depth |= is_depth_forced;

    struct pass *pass = passes_find(passes, target, &draw);
    const struct pass *world = passes->world;
    bool is_solid = pass_is_solid(pass, &draw);
    if (pass != world || (draw.writes_depth && !is_solid))
        save_depth(frame);
    passes_add_draw(passes, pass, target, &draw);
    if (is_solid)
        matrix_samples_add(&pass->matrix_samples, &draw, context, frame->transfer);
    if (is_solid && draw.writes_depth && !is_depth_forced)
        pass_vote(pass, draw_convention(context), &draw);
    if (pass == passes->world && (is_solid || pass != world))
        draw_world(frame, &draw);
    else if (world && draw.writes_color && !(pass == world && draw.perspective))
        draw_over_world(frame, &draw);
    if (is_depth_forced)
        forced_depth_begin_draw(&frame->forced_depth, &context->gl);
}

void frame_drawn(struct frame *frame)
{
    forced_depth_end_draw(&frame->forced_depth, &frame->reader->context.gl);
}

void frame_clear(struct frame *frame, unsigned buffers, bool is_plain)
{
    const struct gl *gl = &frame->reader->context.gl;
    if (is_compiling(frame))
        return;
    const struct target *target = bound_target(frame);
    if (buffers & GL_DEPTH_BUFFER_BIT) {
        release_depth_buffer(frame);
        passes_clear(&frame->passes, target);
        bool is_window_depth = !target->framebuffer && target->depth_bits;
        if (is_plain && frame->uses_painters_algorithm && !frame->tested_weight && is_window_depth)
            forced_depth_arm(&frame->forced_depth, gl);
    }
    /* The world is about to be shown again, from a copy. */
    if ((buffers & GL_COLOR_BUFFER_BIT) && is_screen(frame, target->framebuffer) && !gl->IsEnabled(GL_SCISSOR_TEST)) {
        frame->world_is_shown = false;
        frame->hud = frame->hud == HUD_ON_SCREEN ? HUD_NONE : frame->hud;
    }
}

void frame_clear_depth_of(struct frame *frame, GLuint framebuffer)
{
    release_depth_buffer(frame);
    passes_clear(&frame->passes, &(struct target){.framebuffer = framebuffer});
}

void frame_blit(struct frame *frame, GLuint framebuffer, unsigned buffers, struct rectangle destination)
{
    frame_leave(frame);
    if ((buffers & GL_COLOR_BUFFER_BIT) && is_screen(frame, framebuffer) && !frame->world_is_shown)
        show_world(frame, destination);
}

void frame_bind(struct frame *frame, GLenum binding, GLuint framebuffer)
{
    if (binding != GL_READ_FRAMEBUFFER && frame->knows_target && framebuffer != frame->target.framebuffer)
        frame_leave(frame);
}

void frame_leave(struct frame *frame)
{
    if (!is_compiling(frame)) {
        release_depth_buffer(frame);
        if (frame->hud_is_unsaved)
            read_color(frame->reader, world_source(frame), frame->size, frame->transfer, PLANE_AFTER_HUD);
    }
    frame->depth_is_unsaved = frame->hud_is_unsaved = frame->knows_target = false;
}
