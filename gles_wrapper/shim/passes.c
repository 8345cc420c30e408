#include "passes.h"

#include <stdlib.h>
#include <string.h>

void passes_begin(struct passes *passes, struct source screen, struct pass_name named)
{
    memset(passes, 0, offsetof(struct passes, list));
    passes->screen = screen;
    passes->named = named;
}

static bool is_on_screen(const struct passes *passes, const struct pass *pass)
{
    return pass->target.framebuffer == passes->screen.framebuffer;
}

static bool has_perspective(const struct pass *pass)
{
    return pass->report.perspective_draws > 0;
}

/* Off the screen a smaller size is usual, and another aspect ratio is not. */
static float off_screen_fit(struct rectangle area, struct rectangle screen)
{
    float x_scale = (float)area.width / screen.width;
    float y_scale = (float)area.height / screen.height;
    float aspect_match = x_scale < y_scale ? x_scale / y_scale : y_scale / x_scale;
    float width_share = x_scale < 1 ? x_scale : 1;
    return aspect_match * aspect_match * width_share;
}

/* Sets the pass's area, and its fit to the screen. */
static void set_area(const struct passes *passes, struct pass *pass, struct rectangle area)
{
    struct rectangle screen = passes->screen.area;
    bool on_screen = is_on_screen(passes, pass);
    pass->report.area = on_screen ? rectangle_intersection(area, screen) : area;
    int64_t visible_pixels = rectangle_pixels(pass->report.area);
    if (!visible_pixels || rectangle_pixels(area) > MAX_PIXELS)
        pass->fit = 0;
    else if (on_screen)
        pass->fit = (float)visible_pixels / rectangle_pixels(screen);
    else
        pass->fit = off_screen_fit(area, screen);
}

static uint32_t count_on_framebuffer(const struct passes *passes, GLuint framebuffer)
{
    uint32_t count = 0;
    for (uint32_t index = 0; index < passes->count; index++)
        if (passes->list[index].target.framebuffer == framebuffer)
            count++;
    return count;
}

/* Once the list is full its last entry is reused, or the one before if the last holds the world. */
static struct pass *allocate(struct passes *passes)
{
    if (passes->count < MAX_PASSES)
        return &passes->list[passes->count++];
    struct pass *last = &passes->list[MAX_PASSES - 1];
    return last == passes->world ? last - 1 : last;
}

static struct pass *add(struct passes *passes, const struct target *target, struct rectangle viewport)
{
    uint32_t ordinal = count_on_framebuffer(passes, target->framebuffer) + 1;
    struct pass *pass = allocate(passes);
    memset(pass, 0, offsetof(struct pass, matrix_samples.list));
    pass->report = (struct pass_report){
        .name = {target->framebuffer, ordinal},
        .depth_bits = target->depth_bits,
        .flaw = target->depth_bits ? FLAW_NO_GEOMETRY : FLAW_NO_DEPTH_BUFFER,
    };
    pass->target = *target;
    pass->viewport = viewport;
    pass->convention.range[1] = 1;
    set_area(passes, pass, viewport);
    return pass;
}

static bool continues(const struct pass *pass, const struct target *target, const struct draw *draw)
{
    if (pass->is_cleared || !rectangle_equals(pass->viewport, draw->viewport))
        return false;
    if (target->depth_bits)
        return target_shares_depth(&pass->target, target);
    return !pass->target.depth_bits && pass->target.framebuffer == target->framebuffer;
}

/* Another player's part of a split screen: as large as the world's, and beside it. */
static bool is_split_screen(const struct pass *world, const struct target *target, const struct draw *draw)
{
    if (!world || !draw->perspective || !draw->writes_depth || !target_shares_depth(&world->target, target))
        return false;
    bool is_same_width = abs(draw->viewport.width - world->viewport.width) <= 1;
    bool is_same_height = abs(draw->viewport.height - world->viewport.height) <= 1;
    bool overlaps = rectangle_pixels(rectangle_intersection(world->viewport, draw->viewport)) > 0;
    return is_same_width && is_same_height && !overlaps;
}

struct pass *passes_find(struct passes *passes, const struct target *target, const struct draw *draw)
{
    for (uint32_t index = passes->count; index-- > 0;)
        if (continues(&passes->list[index], target, draw))
            return &passes->list[index];
    struct pass *world = passes->world;
    if (!is_split_screen(world, target, draw))
        return add(passes, target, draw->viewport);
    world->viewport = draw->viewport;
    world->is_cleared = false;
    set_area(passes, world, rectangle_union(world->report.area, draw->viewport));
    return world;
}

/* Without any perspective in the pass, its world is orthographic or its matrices are hidden from us. */
bool pass_is_solid(const struct pass *pass, const struct draw *draw)
{
    if (!pass->target.depth_bits || !draw->tests_depth)
        return false;
    return draw->perspective || (!has_perspective(pass) && !draw->is_quad);
}

/* Engines draw shadows, reflections and skies before the world, and weapons and icons, which are small, after it.
 * So a later pass wins with half the score, unless it would take the world off the screen. */
static bool displaces_world(const struct passes *passes, const struct pass *pass)
{
    const struct pass *world = passes->world;
    if (passes->named.ordinal) {
        bool is_named = memcmp(&passes->named, &pass->report.name, sizeof passes->named) == 0;
        return is_named && pass->fit > 0;
    }
    if (pass->report.flaw != FLAW_NONE)
        return false;
    if (!world)
        return true;
    if (has_perspective(world) && !has_perspective(pass))
        return false;
    bool is_later = pass > world;
    bool leaves_screen = is_on_screen(passes, world) && !is_on_screen(passes, pass);
    if (is_later && !leaves_screen)
        return pass->report.score >= passes->best_score / 2;
    return pass->report.score > 2 * world->report.score;
}

/* For a pass that has solid draws. */
static enum flaw find_flaw(const struct pass *pass)
{
    if (!pass->writes_depth)
        return FLAW_NO_DEPTH_WRITES;
    if (!pass->writes_color)
        return FLAW_NO_COLOR;
    if (pass->fit == 0)
        return FLAW_UNSEEN;
    return FLAW_NONE;
}

void passes_add_draw(struct passes *passes, struct pass *pass, const struct target *target, const struct draw *draw)
{
    struct pass_report *report = &pass->report;
    report->draws++;
    if (pass_is_solid(pass, draw)) {
        report->solid_draws++;
        report->perspective_draws += draw->perspective;
        pass->writes_depth |= draw->writes_depth;
        pass->writes_color |= draw->writes_color && target->has_color;
        pass->weight += draw->weight;
        report->score = pass->weight * pass->fit;
        report->flaw = find_flaw(pass);
    }
    if (displaces_world(passes, pass))
        passes->world = pass;
    if (pass == passes->world && report->score > passes->best_score)
        passes->best_score = report->score;
}

/* A weapon is kept out of walls by a range at the near end, which in perspective the world hardly reaches. */
static void note_weapon_range(struct pass *pass, struct depth_convention convention, const struct draw *draw)
{
    float far_end = convention.reversed ? 1 - convention.range[0] : convention.range[1];
    if (draw->perspective && far_end <= 0.5f && far_end > pass->weapon_depth)
        pass->weapon_depth = far_end;
}

/* Boyer and Moore's majority vote, weighted. */
void pass_vote(struct pass *pass, struct depth_convention convention, const struct draw *draw)
{
    note_weapon_range(pass, convention, draw);
    int64_t weight = draw->weight;
    bool agrees = memcmp(&convention, &pass->convention, sizeof convention) == 0;
    pass->convention_lead += agrees ? weight : -weight;
    if (pass->convention_lead < 0) {
        pass->convention = convention;
        pass->convention_lead = -pass->convention_lead;
    }
}

void passes_clear(struct passes *passes, const struct target *target)
{
    for (struct pass *pass = passes->list; pass < passes->list + passes->count; pass++)
        if (pass->target.framebuffer == target->framebuffer || target_shares_depth(&pass->target, target))
            pass->is_cleared = true;
}

void passes_report(const struct passes *passes, struct readback *readback)
{
    const struct pass *world = passes->world;
    readback->pass_count = passes->count;
    for (uint32_t index = 0; index < passes->count; index++)
        readback->passes[index] = passes->list[index].report;
    readback->world = world ? world - passes->list : NO_PASS;
    if (!world)
        return;
    const struct matrix_samples *samples = &world->matrix_samples;
    readback->convention = world->convention;
    readback->weapon_depth = world->weapon_depth;
    readback->matrix_sample_count = samples->count;
    memcpy(readback->matrix_samples, samples->list, samples->count * sizeof *samples->list);
}
