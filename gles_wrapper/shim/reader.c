#include "reader.h"

void read_scope_begin(struct read_scope *scope, const struct reader *reader, GLuint framebuffer)
{
    const struct window_system *system = reader->system;
    state_save(&scope->state, &reader->context, framebuffer);
    scope->other_surface = 0;
    if (system && !framebuffer && system->current_read_surface() != system->current_window()) {
        scope->other_surface = system->current_read_surface();
        system->make_current(system->current_context(), system->current_window());
    }
    state_select_drawn_buffer(&reader->context, framebuffer);
}

void read_scope_end(const struct read_scope *scope, const struct reader *reader)
{
    if (scope->other_surface)
        reader->system->make_current(reader->system->current_context(), scope->other_surface);
    state_restore(&scope->state, &reader->context);
}

void reader_delete(struct reader *reader)
{
    struct copy *copies[] = {
        &reader->resolved_color, &reader->scaled_color[0], &reader->scaled_color[1],
        &reader->resolved_depth, &reader->scaled_depth,    &reader->packed_depth,
    };
    for (unsigned index = 0; index < COUNT(copies); index++)
        copy_delete(copies[index], &reader->context.gl);
    depth_program_delete(&reader->program, &reader->context.gl);
}
