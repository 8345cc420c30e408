/* The layout of a readback, which is one frame's raw pixels as they leave GL: a header, and after it planes with
 * their bottom row first. layout.py mirrors it. */
#pragma once

#include "rectangle.h"

enum status {
    STATUS_OK,
    STATUS_NO_CONTEXT,
    STATUS_BAD_SIZE,
    STATUS_COLOR_UNREADABLE,
    STATUS_NO_DEPTH_BUFFER,
    STATUS_DEPTH_UNREADABLE,
    STATUS_NOT_WANTED,
};

enum { MAX_SIDE = 16384, MAX_PIXELS = 7680 * 4320, MAX_PASSES = 64, MAX_MATRIX_SAMPLES = 32, NAME_BYTES = 56 };
enum { HEADER_BYTES = 8192, NO_PASS = -1 };

enum plane_name {
    PLANE_COLOR,
    PLANE_DEPTH,
    PLANE_BACKDROP_DEPTH, /* Of what was painted without a depth test, before the rest of the world. */
    PLANE_BEFORE_HUD,     /* The HUD is where this differs from the next, or without the next from the colour. */
    PLANE_AFTER_HUD,
    PLANE_COUNT,
};

struct plane {
    struct size size;
    uint32_t sample_bytes; /* 0 if it is absent. Colour is RGBA, and depth an unsigned integer over its whole range. */
    uint32_t offset;       /* From the start of the header. */
};

/* Column-major, as GL has them. */
struct camera {
    double projection[16], view[16];
};

/* How clip space was mapped to the depth buffer. */
struct depth_convention {
    float range[2];
    uint32_t reversed, zero_to_one, top_down;
};

/* Why a pass cannot hold the world. */
enum flaw { FLAW_NONE, FLAW_NO_DEPTH_BUFFER, FLAW_NO_GEOMETRY, FLAW_NO_DEPTH_WRITES, FLAW_NO_COLOR, FLAW_UNSEEN };

struct pass_name {
    uint32_t framebuffer;
    uint32_t ordinal; /* Among the frame's passes on that framebuffer, from 1. 0 names no pass. */
};

struct pass_report {
    struct pass_name name;
    struct rectangle area;
    uint32_t depth_bits, draws, solid_draws, perspective_draws, flaw;
    float score;
};

/* A value that a matrix had while the world was drawn. */
struct matrix_sample {
    char name[NAME_BYTES];
    uint32_t weight;      /* Of the draws that used it. */
    uint32_t buffer_slot; /* The shim's own: from 1, where a uniform buffer's matrix waits for the GPU. */
    float values[16];
};

struct readback {
    struct camera camera;
    uint32_t has_camera;
    uint32_t depth_status;  /* Why there is no depth. */
    struct size screen;     /* Before scaling. */
    struct rectangle shown; /* Where the depth plane lies on the screen. A negative side mirrors it. */
    struct plane planes[PLANE_COUNT];
    struct depth_convention convention;
    float weapon_depth;     /* Anything nearer was drawn in a squeezed range of its own. 0 if nothing was. */
    uint32_t hud_is_off_screen; /* Then its planes lie where the depth does. */
    int32_t world;          /* The pass that gave the depth, or NO_PASS if it is the screen's at the swap. */
    uint32_t pass_count, matrix_sample_count;
    struct pass_report passes[MAX_PASSES];
    struct matrix_sample matrix_samples[MAX_MATRIX_SAMPLES];
};

_Static_assert(sizeof(struct readback) == 7576 && sizeof(struct readback) <= HEADER_BYTES, "layout.py must agree");
