#include "draw.h"

enum { QUAD_VERTICES = 6, LIST_VERTICES = 256, MAX_DRAW_VERTICES = 1 << 24 };

/* One step of Newton's method is near enough, and spares us libm. */
static uint32_t square_root(uint32_t number)
{
    uint32_t guess = 1u << (32 - __builtin_clz(number | 1)) / 2;
    return (guess + number / guess) / 2;
}

/* An affine matrix has 0 0 0 in its last row, or in its last column if the shader multiplies from the left. */
static bool is_perspective(const float *m)
{
    return (m[3] || m[7] || m[11]) && (m[12] || m[13] || m[14]);
}

static void query_matrices(struct draw *draw, const struct gl *gl)
{
    const struct program *program = draw->program;
    draw->has_matrices = program->uses_fixed_matrices || program->matrix_count;
    draw->perspective = false;
    if (program->uses_fixed_matrices) {
        gl->GetFloatv(GL_PROJECTION_MATRIX, draw->projection);
        draw->perspective = is_perspective(draw->projection);
    }
    for (int index = 0; index < program->matrix_count; index++) {
        const struct matrix_uniform *matrix = &program->matrices[index];
        /* A buffer cannot be read without waiting, and flat programs often declare the same block. */
        if (matrix->block != NO_BLOCK) {
            draw->perspective |= draw->tests_depth;
            continue;
        }
        for (int column = 0; column < matrix->location_count; column++)
            gl->GetUniformfv(program->name, matrix->locations[column], draw->values[index] + 4 * column);
        draw->perspective |= is_perspective(draw->values[index]);
    }
}

void draw_query(struct draw *draw, struct programs *programs, const struct context *context, int64_t vertices)
{
    const struct gl *gl = &context->gl;
    GLint viewport[4] = {0};
    GLboolean mask[4] = {0};
    gl->GetIntegerv(GL_VIEWPORT, viewport);
    gl->GetBooleanv(GL_COLOR_WRITEMASK, mask);
    if (vertices == DISPLAY_LIST)
        vertices = LIST_VERTICES;
    else if (vertices > MAX_DRAW_VERTICES)
        vertices = MAX_DRAW_VERTICES;
    draw->viewport = (struct rectangle){viewport[0], viewport[1], viewport[2], viewport[3]};
    draw->program = programs_current(programs, context);
    draw->weight = square_root(vertices);
    draw->is_quad = vertices <= QUAD_VERTICES;
    draw->tests_depth = gl->IsEnabled(GL_DEPTH_TEST);
    draw->writes_depth = draw->tests_depth && gl_integer(gl, GL_DEPTH_WRITEMASK);
    draw->writes_color = mask[0] || mask[1] || mask[2];
    query_matrices(draw, gl);
}

struct depth_convention draw_convention(const struct context *context)
{
    const struct gl *gl = &context->gl;
    GLenum test = gl_integer(gl, GL_DEPTH_FUNC);
    struct depth_convention convention = {.reversed = test == GL_GREATER || test == GL_GEQUAL};
    gl->GetFloatv(GL_DEPTH_RANGE, convention.range);
    if (context->clip_control) {
        convention.zero_to_one = gl_integer(gl, GL_CLIP_DEPTH_MODE) == GL_ZERO_TO_ONE;
        convention.top_down = gl_integer(gl, GL_CLIP_ORIGIN) == GL_UPPER_LEFT;
    }
    return convention;
}
