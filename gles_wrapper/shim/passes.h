/* Render pass detection: sorts a frame's draws into passes, and knows at each moment which of them is the likeliest
 * to hold the world.
 *
 * A pass is all that is drawn into one depth buffer through one viewport, from one clear to the next, even if the
 * game draws elsewhere in between. Nothing here calls GL.
 */
#pragma once

#include "copy.h"
#include "matrix_samples.h"
#include "target.h"

struct pass {
    struct pass_report report;
    struct target target;
    struct rectangle viewport;
    bool is_cleared, writes_depth, writes_color;
    float weight;            /* Of its solid draws. */
    float fit;               /* From 0 to 1: how well its area could fill the screen. */
    struct depth_convention convention;
    int64_t convention_lead; /* By how much weight `convention` leads the vote. */
    float weapon_depth;
    struct matrix_samples matrix_samples;
};

struct passes {
    struct source screen;
    struct pass_name named; /* The operator's choice. */
    struct pass *world;     /* NULL while no pass qualifies. */
    float best_score;
    uint32_t count;
    struct pass list[MAX_PASSES];
};

void passes_begin(struct passes *passes, struct source screen, struct pass_name named);

/* Returns the pass that the draw belongs to, which may be a new one. */
struct pass *passes_find(struct passes *passes, const struct target *target, const struct draw *draw);

/* Solid draws are the 3D geometry of a pass, as against its full-screen effects and its HUD. */
bool pass_is_solid(const struct pass *pass, const struct draw *draw);

/* Adds the draw to the pass, which may then become the world. */
void passes_add_draw(struct passes *passes, struct pass *pass, const struct target *target, const struct draw *draw);

/* The convention of most of the geometry prevails, over a sky's or a weapon's. */
void pass_vote(struct pass *pass, struct depth_convention convention, const struct draw *draw);

/* Ends the passes whose depth a clear of this target destroys. */
void passes_clear(struct passes *passes, const struct target *target);

void passes_report(const struct passes *passes, struct readback *readback);
