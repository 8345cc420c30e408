#include "programs.h"

#include <stdio.h>
#include <string.h>

static _Atomic unsigned epoch = 1;

void programs_forget(void)
{
    epoch++;
}

static void locate_columns(struct matrix_uniform *matrix, const struct gl *gl, GLuint program)
{
    char element[NAME_BYTES + 16];
    for (matrix->location_count = 0; matrix->location_count < 4; matrix->location_count++) {
        snprintf(element, sizeof element, "%s[%d]", matrix->name, matrix->location_count);
        if ((matrix->locations[matrix->location_count] = gl->GetUniformLocation(program, element)) < 0)
            return;
    }
}

/* Returns false for a uniform that is not one matrix. An array of them holds bones or shadow cascades. */
static bool describe(struct matrix_uniform *matrix, struct program *program, const struct context *context,
                     GLuint index)
{
    const struct gl *gl = &context->gl;
    char name[256] = "";
    GLint size = 0;
    GLenum type = GL_NONE;
    gl->GetActiveUniform(program->name, index, sizeof name, NULL, &size, &type, name);
    bool is_columns = type == GL_FLOAT_VEC4 && size == 4;
    if (strncmp(name, "gl_", 3) == 0) {
        program->uses_fixed_matrices |= context->legacy && strstr(name, "Projection");
        return false;
    }
    if (!is_columns && (type != GL_FLOAT_MAT4 || size != 1))
        return false;
    if (is_columns && strlen(name) > 3 && strcmp(name + strlen(name) - 3, "[0]") == 0)
        name[strlen(name) - 3] = '\0';
    *matrix = (struct matrix_uniform){.block = NO_BLOCK, .location_count = 1};
    memcpy(matrix->name, name, min_int(strlen(name), NAME_BYTES - 1));
    if (context->uniform_blocks) {
        gl->GetActiveUniformsiv(program->name, 1, &index, GL_UNIFORM_BLOCK_INDEX, &matrix->block);
        gl->GetActiveUniformsiv(program->name, 1, &index, GL_UNIFORM_OFFSET, &matrix->offset);
    }
    if (matrix->block != NO_BLOCK)
        return true;
    if (!is_columns)
        return (matrix->locations[0] = gl->GetUniformLocation(program->name, name)) >= 0;
    locate_columns(matrix, gl, program->name);
    return matrix->location_count == 4;
}

const struct program *programs_current(struct programs *programs, const struct context *context)
{
    static const struct program fixed_function = {.uses_fixed_matrices = true}, unknown = {0};
    const struct gl *gl = &context->gl;
    GLuint name = context->version >= 20 ? gl_integer(gl, GL_CURRENT_PROGRAM) : 0;
    if (!name)
        return context->legacy || context->version < 20 ? &fixed_function : &unknown;
    struct program *program = &programs->cache[name % PROGRAM_CACHE];
    if (program->name == name && program->epoch == epoch)
        return program;
    *program = (struct program){.name = name, .epoch = epoch};
    GLint linked = false, count = 0;
    gl->GetProgramiv(name, GL_LINK_STATUS, &linked);
    if (linked)
        gl->GetProgramiv(name, GL_ACTIVE_UNIFORMS, &count);
    for (GLint index = 0; index < count && program->matrix_count < MAX_PROGRAM_MATRICES; index++)
        program->matrix_count += describe(&program->matrices[program->matrix_count], program, context, index);
    return program;
}
