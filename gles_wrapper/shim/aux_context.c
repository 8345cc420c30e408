#include "aux_context.h"

#include <stdlib.h>

/* Framebuffers are not shared between contexts, but what is attached to them is. */
static GLuint framebuffer_with_depth(const struct gl *gl, struct attachment depth)
{
    GLuint framebuffer = 0;
    gl->GenFramebuffers(1, &framebuffer);
    gl->BindFramebuffer(GL_FRAMEBUFFER, framebuffer);
    if (depth.type == GL_TEXTURE)
        gl->FramebufferTexture2D(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_TEXTURE_2D, depth.name, 0);
    else
        gl->FramebufferRenderbuffer(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_RENDERBUFFER, depth.name);
    return framebuffer;
}

static bool read_in_aux_context(struct reader *reader, gl_loader load, const struct target *target,
                                struct rectangle area, struct size size, struct transfer *transfer)
{
    struct context *context = &reader->context;
    if (!context->version)
        context_probe(context, load);
    context->async = false; /* The game's context could not map the buffer. */
    if (!context->blit)
        return false;
    GLuint framebuffer = target->framebuffer ? framebuffer_with_depth(&context->gl, target->depth) : 0;
    bool done = read_depth(reader, (struct source){framebuffer, area}, size, transfer) == STATUS_OK;
    context->gl.DeleteFramebuffers(1, &framebuffer);
    return done;
}

bool aux_context_read_depth(struct reader *game, const struct target *target, struct rectangle area, struct size size,
                            struct transfer *transfer)
{
    const struct window_system *system = game->system;
    if (!system || !system->create_aux_context)
        return false;
    if (!game->aux_context && (game->aux_context = calloc(1, sizeof *game->aux_context)))
        game->aux_context->handle = system->create_aux_context();
    if (!game->aux_context || !game->aux_context->handle)
        return false;
    void *games_context = system->current_context();
    uintptr_t read_surface = system->current_read_surface();
    game->context.gl.Finish();
    bool done = system->make_current(game->aux_context->handle, system->current_window())
        && read_in_aux_context(&game->aux_context->reader, system->load, target, area, size, transfer);
    system->make_current(games_context, read_surface);
    return done;
}
