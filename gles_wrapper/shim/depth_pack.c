#include "depth_pack.h"

#include "errors.h"
#include "readback.h"

/* What a draw depends on, beyond `struct saved_state`. The target has no depth, stencil or samples to be tested. */
struct draw_state {
    GLint program, vertex_array, active_texture, texture, sampler, viewport[4];
    GLboolean color_mask[4];
    bool blend, cull, dither;
};

static bool is_counting_samples(const struct gl *gl)
{
    GLint exact = 0, conservative = 0;
    gl->GetQueryiv(GL_ANY_SAMPLES_PASSED, GL_CURRENT_QUERY, &exact);
    gl->GetQueryiv(GL_ANY_SAMPLES_PASSED_CONSERVATIVE, GL_CURRENT_QUERY, &conservative);
    return exact || conservative;
}

static bool is_feeding_back(const struct gl *gl)
{
    return gl_integer(gl, GL_TRANSFORM_FEEDBACK_ACTIVE) && !gl_integer(gl, GL_TRANSFORM_FEEDBACK_PAUSED);
}

/* A program that was deleted, or relinked in vain, works only for as long as it stays in use. */
static bool can_leave_program(const struct gl *gl)
{
    GLint program = gl_integer(gl, GL_CURRENT_PROGRAM), deleted = false, linked = true;
    if (program) {
        gl->GetProgramiv(program, GL_DELETE_STATUS, &deleted);
        gl->GetProgramiv(program, GL_LINK_STATUS, &linked);
    }
    return linked && !deleted;
}

static void save(struct draw_state *state, const struct context *context)
{
    const struct gl *gl = &context->gl;
    state->program = gl_integer(gl, GL_CURRENT_PROGRAM);
    state->vertex_array = gl_integer(gl, GL_VERTEX_ARRAY_BINDING);
    state->active_texture = gl_integer(gl, GL_ACTIVE_TEXTURE);
    gl->ActiveTexture(GL_TEXTURE0);
    state->texture = gl_integer(gl, GL_TEXTURE_BINDING_2D);
    state->sampler = context->version >= 30 ? gl_integer(gl, GL_SAMPLER_BINDING) : 0;
    gl->GetIntegerv(GL_VIEWPORT, state->viewport);
    gl->GetBooleanv(GL_COLOR_WRITEMASK, state->color_mask);
    state->blend = gl->IsEnabled(GL_BLEND);
    state->cull = gl->IsEnabled(GL_CULL_FACE);
    state->dither = gl->IsEnabled(GL_DITHER);
}

static void apply(const struct draw_state *state, const struct context *context)
{
    const struct gl *gl = &context->gl;
    const GLboolean *mask = state->color_mask;
    gl->UseProgram(state->program);
    gl->BindVertexArray(state->vertex_array);
    gl->BindTexture(GL_TEXTURE_2D, state->texture);
    if (context->version >= 30)
        gl->BindSampler(0, state->sampler);
    gl->ActiveTexture(state->active_texture);
    gl->Viewport(state->viewport[0], state->viewport[1], state->viewport[2], state->viewport[3]);
    gl_switch(gl, GL_CULL_FACE, state->cull);
    gl_switch(gl, GL_DITHER, state->dither);
    /* Where each draw buffer has its own blending and mask, the plain calls would make them all alike. */
    if (context->indexed_masks) {
        (state->blend ? gl->Enablei : gl->Disablei)(GL_BLEND, 0);
        gl->ColorMaski(0, mask[0], mask[1], mask[2], mask[3]);
    } else {
        gl_switch(gl, GL_BLEND, state->blend);
        gl->ColorMask(mask[0], mask[1], mask[2], mask[3]);
    }
}

/* The texture may be the game's, so its filters are put back. */
static void draw_unfiltered(const struct gl *gl)
{
    static const GLenum filters[] = {GL_TEXTURE_MIN_FILTER, GL_TEXTURE_MAG_FILTER};
    GLint values[COUNT(filters)];
    for (unsigned index = 0; index < COUNT(filters); index++) {
        gl->GetTexParameteriv(GL_TEXTURE_2D, filters[index], &values[index]);
        gl->TexParameteri(GL_TEXTURE_2D, filters[index], GL_NEAREST);
    }
    gl->DrawArrays(GL_TRIANGLES, 0, 3);
    for (unsigned index = 0; index < COUNT(filters); index++)
        gl->TexParameteri(GL_TEXTURE_2D, filters[index], values[index]);
}

bool depth_pack(struct depth_program *program, const struct context *context, GLuint texture, struct size extent,
                struct rectangle area, struct size size)
{
    const struct gl *gl = &context->gl;
    bool es3 = context->version >= 30, feedback = es3 && is_feeding_back(gl);
    if (!can_leave_program(gl) || (es3 && is_counting_samples(gl)) || !depth_program_prepare(program, gl))
        return false;
    struct draw_state game, ours = {
        .program = program->name,
        .vertex_array = program->vertex_array,
        .active_texture = GL_TEXTURE0,
        .texture = texture,
        .viewport = {0, 0, size.width, size.height},
        .color_mask = {true, true, true, true},
    };
    save(&game, context);
    if (feedback)
        gl->PauseTransformFeedback();
    apply(&ours, context);
    float width = extent.width, height = extent.height;
    gl->Uniform4f(program->area, area.x / width, area.y / height, area.width / width, area.height / height);
    draw_unfiltered(gl);
    apply(&game, context);
    if (feedback)
        gl->ResumeTransformFeedback();
    return !error_take(gl);
}

/* An upload of no pixels changes nothing, and fails only if its corner lies outside the texture. */
static bool reaches(const struct gl *gl, const GLenum *format, int x, int y)
{
    gl->TexSubImage2D(GL_TEXTURE_2D, 0, x, y, 0, 0, format[0], format[1], NULL);
    return !error_take(gl);
}

struct size depth_texture_extent(const struct gl *gl, GLuint texture)
{
    static const GLenum formats[][2] = {
        {GL_DEPTH_COMPONENT, GL_UNSIGNED_INT},
        {GL_DEPTH_COMPONENT, GL_UNSIGNED_SHORT},
        {GL_DEPTH_STENCIL, GL_UNSIGNED_INT_24_8},
    };
    struct size extent = {0};
    GLuint bound = gl_integer(gl, GL_TEXTURE_BINDING_2D);
    gl->BindTexture(GL_TEXTURE_2D, texture);
    bool is_flat = !error_take(gl);
    for (unsigned index = 0; is_flat && !extent.width && index < COUNT(formats); index++) {
        for (int step = MAX_SIDE; step; step /= 2) {
            extent.width += reaches(gl, formats[index], extent.width + step, 0) ? step : 0;
            extent.height += reaches(gl, formats[index], 0, extent.height + step) ? step : 0;
        }
    }
    gl->BindTexture(GL_TEXTURE_2D, bound);
    return extent;
}
