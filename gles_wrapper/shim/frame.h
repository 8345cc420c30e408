/* The frame being captured: its state through the game's calls, so that each plane is read at the last moment that
 * it is to be had. But for `frame_drawn`, each function comes before the call that it is named for. */
#pragma once

#include "forced_depth.h"
#include "passes.h"
#include "reader.h"

/* What the broadcaster asks for. */
struct capture_config {
    struct size size; /* The frame is scaled down to fit it. Zeroes leave it as it is. */
    struct pass_name pass;
};

/* A limit on the reads of one plane in a frame. A read that turns out to be too early is made again, and this
 * keeps a game from causing many such in each frame. */
struct read_budget {
    unsigned asked, asked_last_frame;
};

struct frame {
    struct reader *reader;
    struct programs programs;
    struct read_budget depth_reads, hud_reads;
    bool uses_painters_algorithm; /* In the last frame most of the geometry went without a depth test. */

    struct transfer *transfer;
    struct size size;
    struct passes passes;
    struct target target;
    bool knows_target;
    struct forced_depth forced_depth;
    int64_t untested_weight, tested_weight; /* Of the draws so far without a depth test, and with one. */
    const struct pass *backdrop;            /* The pass that PLANE_BACKDROP_DEPTH belongs to. */

    const struct pass *saved_world; /* The pass whose depth is in the transfer. */
    bool depth_is_unsaved;          /* Then the world's depth buffer is bound. */
    GLuint world_framebuffer;
    bool world_is_shown;            /* It has reached the screen, so all that follows is drawn over it. */
    struct rectangle shown;
    enum { HUD_NONE, HUD_OFF_SCREEN, HUD_ON_SCREEN } hud;
    bool hud_is_unsaved;
};

void frame_begin(struct frame *frame, struct transfer *transfer, struct source screen, struct capture_config config);

void frame_draw(struct frame *frame, int64_t vertices);
void frame_drawn(struct frame *frame);
/* `is_plain` is for glClear, whose value we can ask for. */
void frame_clear(struct frame *frame, unsigned buffers, bool is_plain);
void frame_clear_depth_of(struct frame *frame, GLuint framebuffer);
void frame_blit(struct frame *frame, GLuint framebuffer, unsigned buffers, struct rectangle destination);
void frame_bind(struct frame *frame, GLenum binding, GLuint framebuffer);
/* The bound framebuffer is about to be out of reach, or to lose its contents. */
void frame_leave(struct frame *frame);

/* Reads the rest. `camera` is NULL unless the game tells it. */
enum status frame_finish(struct frame *frame, const struct camera *camera);
