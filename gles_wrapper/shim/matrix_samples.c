#include "matrix_samples.h"

#include <string.h>

/* A buffer with a range for each object is not to crowd out the one that holds the camera. */
enum { MAX_RANGES = 4 };

static struct matrix_sample *find(struct matrix_samples *samples, const char *name, const float *values)
{
    for (struct matrix_sample *sample = samples->list; sample < samples->list + samples->count; sample++)
        if (memcmp(sample->values, values, sizeof sample->values) == 0 && strcmp(sample->name, name) == 0)
            return sample;
    return NULL;
}

/* When the list is full, the lightest gives way. */
static struct matrix_sample *insert(struct matrix_samples *samples, const char *name, const float *values)
{
    struct matrix_sample *sample = samples->list;
    if (samples->count < MAX_MATRIX_SAMPLES)
        sample += samples->count++;
    else
        for (struct matrix_sample *other = sample; other < samples->list + MAX_MATRIX_SAMPLES; other++)
            sample = other->weight < sample->weight ? other : sample;
    *sample = (struct matrix_sample){0};
    strcpy(sample->name, name);
    memcpy(sample->values, values, sizeof sample->values);
    return sample;
}

static void add(struct matrix_samples *samples, const char *name, const float *values, uint32_t weight)
{
    struct matrix_sample *sample = find(samples, name, values);
    if (!sample)
        sample = insert(samples, name, values);
    sample->weight += weight;
}

static int count_named(const struct matrix_samples *samples, const char *name)
{
    int count = 0;
    for (uint32_t index = 0; index < samples->count; index++)
        count += strcmp(samples->list[index].name, name) == 0;
    return count;
}

/* Until the GPU hands over the values, their buffer and offset stand in for them. */
static void add_from_buffer(struct matrix_samples *samples, const struct draw *draw,
                            const struct matrix_uniform *matrix, const struct context *context,
                            struct transfer *transfer)
{
    const struct gl *gl = &context->gl;
    GLint binding = 0, buffer = 0, start = 0;
    gl->GetActiveUniformBlockiv(draw->program->name, matrix->block, GL_UNIFORM_BLOCK_BINDING, &binding);
    gl->GetIntegeri_v(GL_UNIFORM_BUFFER_BINDING, binding, &buffer);
    gl->GetIntegeri_v(GL_UNIFORM_BUFFER_START, binding, &start);
    const float buffer_location[16] = {buffer, start, matrix->offset};
    struct matrix_sample *sample = find(samples, matrix->name, buffer_location);
    if (!sample && count_named(samples, matrix->name) < MAX_RANGES) {
        uint32_t buffer_slot = transfer_copy_matrix(transfer, context, buffer, start + matrix->offset);
        if (buffer_slot) {
            sample = insert(samples, matrix->name, buffer_location);
            sample->buffer_slot = buffer_slot;
        }
    }
    if (sample)
        sample->weight += draw->weight;
}

void matrix_samples_add(struct matrix_samples *samples, const struct draw *draw, const struct context *context,
                        struct transfer *transfer)
{
    const struct program *program = draw->program;
    if (program->uses_fixed_matrices) {
        float view[16] = {0};
        context->gl.GetFloatv(GL_MODELVIEW_MATRIX, view);
        add(samples, "gl_ProjectionMatrix", draw->projection, draw->weight);
        add(samples, "gl_ModelViewMatrix", view, draw->weight);
    }
    for (int index = 0; index < program->matrix_count; index++) {
        const struct matrix_uniform *matrix = &program->matrices[index];
        if (matrix->block == NO_BLOCK)
            add(samples, matrix->name, draw->values[index], draw->weight);
        else
            add_from_buffer(samples, draw, matrix, context, transfer);
    }
}
