#include "state.h"

#include "errors.h"

static void switch_off(struct saved_state *state, const struct gl *gl, GLenum name)
{
    if (!gl->IsEnabled(name))
        return;
    state->switches[state->switch_count++] = name;
    gl->Disable(name);
}

static void set_packing(struct saved_state *state, const struct gl *gl, GLenum name, GLint value)
{
    GLint old = gl_integer(gl, name);
    if (old == value)
        return;
    state->packing[state->packing_count].name = name;
    state->packing[state->packing_count++].value = old;
    gl->PixelStorei(name, value);
}

static void set_transfer(struct saved_state *state, const struct gl *gl, GLenum name, float value)
{
    float old = value;
    gl->GetFloatv(name, &old);
    if (old == value)
        return;
    state->transfers[state->transfer_count].name = name;
    state->transfers[state->transfer_count++].value = old;
    gl->PixelTransferf(name, value);
}

static void save_switches(struct saved_state *state, const struct context *context)
{
    /* The game's debug callback is not to hear of our calls. */
    if (context->debug_output)
        switch_off(state, &context->gl, GL_DEBUG_OUTPUT);
    switch_off(state, &context->gl, GL_SCISSOR_TEST);
    if (context->version >= 30)
        switch_off(state, &context->gl, GL_RASTERIZER_DISCARD);
    if (context->srgb_switch)
        switch_off(state, &context->gl, GL_FRAMEBUFFER_SRGB);
}

static void save_packing(struct saved_state *state, const struct context *context)
{
    const struct gl *gl = &context->gl;
    set_packing(state, gl, GL_PACK_ALIGNMENT, 1);
    if (context->pack_subimage) {
        set_packing(state, gl, GL_PACK_ROW_LENGTH, 0);
        set_packing(state, gl, GL_PACK_SKIP_ROWS, 0);
        set_packing(state, gl, GL_PACK_SKIP_PIXELS, 0);
    }
    if (!context->es)
        set_packing(state, gl, GL_PACK_SWAP_BYTES, 0);
    if (context->pack_invert)
        set_packing(state, gl, GL_PACK_INVERT_MESA, 0);
    if (context->pack_reverse)
        set_packing(state, gl, GL_PACK_REVERSE_ROW_ORDER_ANGLE, 0);
    if (context->pack_buffer && (state->pack_buffer = gl_integer(gl, GL_PIXEL_PACK_BUFFER_BINDING)))
        gl->BindBuffer(GL_PIXEL_PACK_BUFFER, 0);
}

static void save_pixel_transfers(struct saved_state *state, const struct gl *gl)
{
    static const GLenum scales[] = {GL_RED_SCALE, GL_GREEN_SCALE, GL_BLUE_SCALE, GL_DEPTH_SCALE};
    static const GLenum offsets[] = {GL_RED_BIAS, GL_GREEN_BIAS, GL_BLUE_BIAS, GL_DEPTH_BIAS, GL_MAP_COLOR};
    for (unsigned index = 0; index < COUNT(scales); index++)
        set_transfer(state, gl, scales[index], 1);
    for (unsigned index = 0; index < COUNT(offsets); index++)
        set_transfer(state, gl, offsets[index], 0);
}

static GLenum drawn_buffer(const struct context *context, GLuint source)
{
    if (source) {
        GLenum first = gl_integer(&context->gl, GL_DRAW_BUFFER0);
        return first ? first : GL_COLOR_ATTACHMENT0;
    }
    return context->es || gl_integer(&context->gl, GL_DOUBLEBUFFER) ? GL_BACK : GL_FRONT;
}

static void save_framebuffer(struct saved_state *state, const struct context *context)
{
    const struct gl *gl = &context->gl;
    if (context->read_binding)
        state->read_framebuffer = gl_integer(gl, GL_READ_FRAMEBUFFER_BINDING);
    if (context->framebuffers) {
        state->draw_framebuffer = gl_integer(gl, GL_DRAW_FRAMEBUFFER_BINDING);
        gl->BindFramebuffer(GL_FRAMEBUFFER, state->source);
    }
    if (context->read_buffer)
        state->source_read_buffer = gl_integer(gl, GL_READ_BUFFER);
}

void state_select_drawn_buffer(const struct context *context, GLuint source)
{
    if (context->read_buffer)
        context->gl.ReadBuffer(drawn_buffer(context, source));
    error_take(&context->gl);
}

void state_save(struct saved_state *state, const struct context *context, GLuint source)
{
    *state = (struct saved_state){.error = error_take(&context->gl), .source = source};
    save_switches(state, context);
    save_packing(state, context);
    if (context->legacy)
        save_pixel_transfers(state, &context->gl);
    save_framebuffer(state, context);
}

void state_restore(const struct saved_state *state, const struct context *context)
{
    const struct gl *gl = &context->gl;
    if (context->framebuffers)
        gl->BindFramebuffer(GL_FRAMEBUFFER, state->source);
    if (context->read_buffer)
        context->gl.ReadBuffer(state->source_read_buffer);
    error_take(gl);
    error_raise(context, state->error);

    if (context->framebuffers)
        gl->BindFramebuffer(GL_FRAMEBUFFER, state->draw_framebuffer);
    if (context->read_binding)
        gl->BindFramebuffer(GL_READ_FRAMEBUFFER, state->read_framebuffer);
    if (state->pack_buffer)
        gl->BindBuffer(GL_PIXEL_PACK_BUFFER, state->pack_buffer);
    for (int index = 0; index < state->transfer_count; index++)
        gl->PixelTransferf(state->transfers[index].name, state->transfers[index].value);
    for (int index = 0; index < state->packing_count; index++)
        gl->PixelStorei(state->packing[index].name, state->packing[index].value);
    for (int index = state->switch_count; index-- > 0;)
        gl->Enable(state->switches[index]);
}
