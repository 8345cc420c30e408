/* The description of one draw call, from the state that it is about to use. The state is asked of GL, not tracked
 * through hooks, so display lists, attribute stacks and calls that we never see cannot mislead us. */
#pragma once

#include "programs.h"

/* Stand-ins for a number of vertices that the call does not tell. */
enum { IMMEDIATE_VERTICES = 16, INDIRECT_VERTICES = 4096, DISPLAY_LIST = -1 };

struct draw {
    struct rectangle viewport;
    const struct program *program;
    uint32_t weight;  /* The root of its vertices: many small draws suggest a world more than one large draw. */
    bool tests_depth, writes_depth, writes_color;
    bool perspective;
    bool is_quad;     /* Two triangles at most. */
    bool has_matrices;
    /* Of the program's plain uniforms, by their index, and of the fixed-function projection. */
    float values[MAX_PROGRAM_MATRICES][16], projection[16];
};

void draw_query(struct draw *draw, struct programs *programs, const struct context *context, int64_t vertices);

struct depth_convention draw_convention(const struct context *context);
