/* Shader introspection: a cache of the matrix uniforms of the game's programs. Each program is asked once. */
#pragma once

#include "context.h"
#include "readback.h"

enum { MAX_PROGRAM_MATRICES = 12, PROGRAM_CACHE = 251, NO_BLOCK = -1 };

struct matrix_uniform {
    char name[NAME_BYTES];
    GLint block, offset; /* For one in a uniform buffer. */
    GLint locations[4];  /* Of a mat4, or of each column where translators have made it an array of four vec4. */
    int location_count;
};

struct program {
    GLuint name;
    unsigned epoch;
    bool uses_fixed_matrices;
    int matrix_count;
    struct matrix_uniform matrices[MAX_PROGRAM_MATRICES];
};

struct programs {
    struct program cache[PROGRAM_CACHE];
};

/* Describes the program in use, or the fixed-function pipeline. */
const struct program *programs_current(struct programs *programs, const struct context *context);

/* After any program is linked, on any thread. */
void programs_forget(void);
