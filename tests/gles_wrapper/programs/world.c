/* A board before a wall, seen by a moving camera under a HUD. Each option adds a habit of real engines. */
#include "engine.h"

#include <math.h>
#include <stdio.h>

enum { RENDERBUFFER = 1, TEXTURE = 2 };

static const float NEAR = 0.5, FAR = 10;

struct target {
    GLuint framebuffer, texture;
    int width, height;
};

static GLuint create_texture(GLenum format, GLenum type, int width, int height)
{
    GLuint texture;
    GL(glGenTextures)(1, &texture);
    GL(glBindTexture)(GL_TEXTURE_2D, texture);
    GL(glTexImage2D)(GL_TEXTURE_2D, 0, format, width, height, 0, format, type, NULL);
    if (format == GL_RGBA)
        GL(glTexParameteri)(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, GL_LINEAR);
    return texture;
}

static void attach_renderbuffer(GLenum attachment, GLenum format, int samples, int width, int height)
{
    GLuint renderbuffer;
    GL(glGenRenderbuffers)(1, &renderbuffer);
    GL(glBindRenderbuffer)(GL_RENDERBUFFER, renderbuffer);
    if (samples)
        GL(glRenderbufferStorageMultisample)(GL_RENDERBUFFER, samples, format, width, height);
    else
        GL(glRenderbufferStorage)(GL_RENDERBUFFER, format, width, height);
    GL(glFramebufferRenderbuffer)(GL_FRAMEBUFFER, attachment, GL_RENDERBUFFER, renderbuffer);
}

static struct target create_target(int width, int height, int depth, int samples)
{
    struct target target = {.width = width + option("padding", 0), .height = height + option("padding", 0)};
    GL(glGenFramebuffers)(1, &target.framebuffer);
    GL(glBindFramebuffer)(GL_FRAMEBUFFER, target.framebuffer);
    if (depth == TEXTURE) {
        GLuint texture = create_texture(GL_DEPTH_COMPONENT, GL_UNSIGNED_INT, target.width, target.height);
        GL(glFramebufferTexture2D)(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_TEXTURE_2D, texture, 0);
    } else {
        GLenum format = option("floating", 0) ? GL_DEPTH_COMPONENT32F : GL_DEPTH_COMPONENT16;
        attach_renderbuffer(GL_DEPTH_ATTACHMENT, format, samples, target.width, target.height);
    }
    if (samples) {
        attach_renderbuffer(GL_COLOR_ATTACHMENT0, GL_RGBA8, samples, target.width, target.height);
    } else {
        target.texture = create_texture(GL_RGBA, GL_UNSIGNED_BYTE, target.width, target.height);
        GL(glFramebufferTexture2D)(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, target.texture, 0);
    }
    return target;
}

static matrix lens(void)
{
    float slope = (FAR + NEAR) / (NEAR - FAR), offset = 2 * FAR * NEAR / (NEAR - FAR);
    if (option("reversed", 0))
        slope = -slope, offset = -offset;
    if (option("zero_to_one", 0))
        slope = (slope - 1) / 2, offset /= 2;
    return (matrix){{1.2, 0, 0, 0, 0, 1.8, 0, 0, 0, 0, slope, -1, 0, 0, offset, 0}};
}

static matrix eye(float time)
{
    float c = cos(0.02 * time), s = sin(0.02 * time);
    matrix turn = {{c, 0, -s, 0, 0, 1, 0, 0, s, 0, c, 0, 0, 0, 0, 1}};
    return product(turn, placement(-0.1 * time, 0.03 * time, 0, 1, 1));
}

static void begin_pass(GLuint framebuffer, int width, int height)
{
    if (option("offscreen", 0) || option("shadow", 0) || option("mirror", 0))
        GL(glBindFramebuffer)(GL_FRAMEBUFFER, framebuffer);
    GL(glViewport)(0, 0, width, height);
    GL(glClear)(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
    (option("painter", 0) ? GL(glDisable) : GL(glEnable))(GL_DEPTH_TEST);
}

static void draw_things(matrix view)
{
    draw_mesh(WALL, lens(), view);
    if (option("tests_board", 0))
        GL(glEnable)(GL_DEPTH_TEST);
    draw_mesh(BOARD, lens(), view);
}

/* Each of these has more geometry than the world, or comes first, or both. */
static void draw_decoy_passes(int width, int height)
{
    static struct target shadow, mirror;
    if (option("shadow", 0)) {
        shadow = shadow.framebuffer ? shadow : create_target(width, height, TEXTURE, 0);
        begin_pass(shadow.framebuffer, width, height);
        GL(glColorMask)(0, 0, 0, 0);
        for (int copy = 0; copy < 5; copy++)
            draw_things(eye(-9));
        GL(glColorMask)(1, 1, 1, 1);
    }
    if (option("mirror", 0)) {
        mirror = mirror.framebuffer ? mirror : create_target(width, height, RENDERBUFFER, 0);
        begin_pass(mirror.framebuffer, width, height);
        draw_things(placement(0, 0, -1, 1, -1));
        draw_mesh(BOARD, lens(), placement(0, 0, -1, 1, -1));
    }
}

static void draw_world(int number, int width, int height)
{
    matrix view = eye(option("still", 0) ? 1 : number);
    if (option("sky", 0)) {
        draw_mesh(BOARD, lens(), placement(0, -0.1, 0, 1, 0.5));
        GL(glClear)(GL_DEPTH_BUFFER_BIT);
    }
    /* Out of sight behind the wall, and moving otherwise than the camera. */
    for (int copy = 0; copy < option("swarm", 0); copy++)
        draw_mesh(BOARD, lens(), placement(0.05 * number + (option("scattered", 0) ? 0.001 * copy : 0), 0, -6, 1, 1));
    if (option("prepass", 0)) {
        GL(glColorMask)(0, 0, 0, 0);
        draw_things(view);
        GL(glColorMask)(1, 1, 1, 1);
        GL(glDepthMask)(0);
    }
    for (int player = 0; player < option("players", 1); player++) {
        GL(glViewport)(player * width / option("players", 1), 0, width / option("players", 1), height);
        draw_things(view);
    }
    GL(glDepthMask)(1);
}

/* A white square in the lower left quarter of the frame. As a weapon it has perspective. */
static void draw_hud(void)
{
    matrix square = placement(-0.5, -0.5, 0, 0.25, 0.25);
    if (option("squeezed", 0))
        GL(glDepthRangef)(0, 0.2);
    else
        GL(glClear)(GL_DEPTH_BUFFER_BIT);
    if (option("weapon", 0))
        draw_mesh(QUAD, lens(), product(placement(0, 0, -1, 1 / 1.2, 1 / 1.8), square));
    else
        draw_mesh(QUAD, placement(0, 0, 0, 1, 1), square);
    GL(glDepthRangef)(0, 1);
}

static void show(struct target target, int inner_width, int inner_height, int width, int height)
{
    int margin = option("margin", 0);
    if (option("effect", 0)) {
        GL(glColorMask)(0, 0, 0, 0);
        GL(glBindTexture)(GL_TEXTURE_2D, 0);
        draw_texture(1, 1);
        GL(glColorMask)(1, 1, 1, 1);
    }
    if (option("invalidate", 0))
        GL(glInvalidateFramebuffer)(GL_FRAMEBUFFER, 1, (GLenum[]){GL_DEPTH_ATTACHMENT});
    begin_pass(0, width, height);
    if (target.texture) {
        GL(glViewport)(margin, 0, width - 2 * margin, height);
        GL(glBindTexture)(GL_TEXTURE_2D, target.texture);
        draw_texture((float)inner_width / target.width, (float)inner_height / target.height);
        GL(glViewport)(0, 0, width, height);
    } else {
        GL(glBindFramebuffer)(GL_READ_FRAMEBUFFER, target.framebuffer);
        GL(glBlitFramebuffer)(0, 0, width, height, 0, 0, width, height, GL_COLOR_BUFFER_BIT, GL_NEAREST);
        GL(glBindFramebuffer)(GL_READ_FRAMEBUFFER, 0);
    }
}

static void print_checksum(int width, int height)
{
    static unsigned char pixels[4 * 400 * 400];
    unsigned sum = 0;
    GL(glReadPixels)(0, 0, width, height, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
    for (int index = 0; index < 4 * width * height; index++)
        sum = 31 * sum + pixels[index];
    printf("%08x\n", sum);
}

void draw_world_frame(int width, int height, int number)
{
    static struct target target;
    int inner_width = width * option("percent", 100) / 100, inner_height = height * option("percent", 100) / 100;
    if (number == 1) {
        start_engine();
        if (option("offscreen", 0))
            target = create_target(inner_width, inner_height, option("offscreen", 0), option("offscreen_samples", 0));
        if (option("zero_to_one", 0))
            GL(glClipControl)(GL_LOWER_LEFT, GL_ZERO_TO_ONE);
        GL(glDepthFunc)(option("reversed", 0) ? GL_GEQUAL : GL_LEQUAL);
        GL(glClearDepthf)(!option("reversed", 0));
    }
    draw_decoy_passes(width, height);
    begin_pass(target.framebuffer, inner_width, inner_height);
    draw_world(number, inner_width, inner_height);
    if (option("hud_offscreen", 0))
        draw_hud();
    if (target.framebuffer)
        show(target, inner_width, inner_height, width, height);
    GL(glViewport)(0, 0, width, height);
    /* If the shim has left depth in a painter's buffer, this test fails in front of the wall. */
    if (option("tests_at", 0) == number) {
        GL(glEnable)(GL_DEPTH_TEST);
        draw_mesh(QUAD, placement(0, 0, 0.99, 1, 1), placement(0, 0, 0, 0.5, 0.5));
    }
    if (option("hud", 1) && !option("hud_offscreen", 0))
        draw_hud();
    print_checksum(width, height);
    require(GL(glGetError)() == GL_NO_ERROR, "no GL error");
}
