#include "transfer.h"

#include <stdlib.h>
#include <string.h>

#include "errors.h"

enum { MATRIX_BYTES = 16 * sizeof(float), MAX_MATRICES = 1024, ALIGNMENT = 64 };

void transfer_begin(struct transfer *transfer)
{
    memset(&transfer->readback, 0, offsetof(struct readback, passes));
    transfer->matrix_count = 0;
}

static void bind_with_capacity(struct staging_buffer *staging, const struct gl *gl, GLenum binding, size_t bytes)
{
    if (!staging->buffer)
        gl->GenBuffers(1, &staging->buffer);
    gl->BindBuffer(binding, staging->buffer);
    if (bytes > staging->buffer_bytes) {
        staging->buffer_bytes = bytes;
        gl->BufferData(binding, bytes, NULL, GL_STREAM_READ);
    }
    staging->is_in_buffer = true;
}

void *transfer_memory(struct transfer *transfer, enum plane_name name, struct size size, uint32_t sample_bytes)
{
    struct staging_buffer *staging = &transfer->planes[name];
    size_t bytes = (size_t)sample_bytes * size.width * size.height;
    if (bytes > staging->memory_bytes) {
        free(staging->memory);
        staging->memory = malloc(bytes);
        staging->memory_bytes = staging->memory ? bytes : 0;
    }
    staging->is_in_buffer = false;
    transfer->readback.planes[name] = (struct plane){size, staging->memory ? sample_bytes : 0, 0};
    return staging->memory;
}

bool transfer_read(struct transfer *transfer, const struct context *context, enum plane_name name,
                   struct rectangle area, GLenum format, GLenum type)
{
    const struct gl *gl = &context->gl;
    struct plane plane = {{area.width, area.height}, type == GL_UNSIGNED_SHORT ? 2 : 4, 0};
    void *memory = NULL;
    size_t bytes = plane.sample_bytes * rectangle_pixels(area);
    if (context->async)
        bind_with_capacity(&transfer->planes[name], gl, GL_PIXEL_PACK_BUFFER, bytes);
    else if (!(memory = transfer_memory(transfer, name, plane.size, plane.sample_bytes)))
        return false;
    gl->ReadPixels(area.x, area.y, area.width, area.height, format, type, memory);
    if (context->async)
        gl->BindBuffer(GL_PIXEL_PACK_BUFFER, 0);
    bool done = !error_take(gl);
    transfer->readback.planes[name] = done ? plane : (struct plane){0};
    return done;
}

void transfer_exchange(struct transfer *transfer, enum plane_name first, enum plane_name second)
{
    struct staging_buffer staging = transfer->planes[first];
    struct plane plane = transfer->readback.planes[first];
    transfer->planes[first] = transfer->planes[second];
    transfer->planes[second] = staging;
    transfer->readback.planes[first] = transfer->readback.planes[second];
    transfer->readback.planes[second] = plane;
}

uint32_t transfer_copy_matrix(struct transfer *transfer, const struct context *context, GLuint buffer, GLint offset)
{
    const struct gl *gl = &context->gl;
    if (!context->async || !buffer || transfer->matrix_count == MAX_MATRICES)
        return 0;
    GLuint read = gl_integer(gl, GL_COPY_READ_BUFFER), write = gl_integer(gl, GL_COPY_WRITE_BUFFER);
    GLint size = 0;
    gl->BindBuffer(GL_COPY_READ_BUFFER, buffer);
    gl->GetBufferParameteriv(GL_COPY_READ_BUFFER, GL_BUFFER_SIZE, &size);
    bool fits = offset >= 0 && offset <= size - MATRIX_BYTES;
    if (fits) {
        bind_with_capacity(&transfer->matrices, gl, GL_COPY_WRITE_BUFFER, MAX_MATRICES * MATRIX_BYTES);
        ptrdiff_t destination = transfer->matrix_count++ * MATRIX_BYTES;
        gl->CopyBufferSubData(GL_COPY_READ_BUFFER, GL_COPY_WRITE_BUFFER, offset, destination, MATRIX_BYTES);
    }
    gl->BindBuffer(GL_COPY_READ_BUFFER, read);
    gl->BindBuffer(GL_COPY_WRITE_BUFFER, write);
    return fits ? transfer->matrix_count : 0;
}

void transfer_insert_fence(struct transfer *transfer, const struct context *context)
{
    bool uses_buffers = transfer->matrix_count;
    for (int name = 0; name < PLANE_COUNT; name++)
        uses_buffers |= transfer->planes[name].is_in_buffer;
    transfer->fence = uses_buffers ? context->gl.FenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0) : NULL;
}

bool transfer_is_ready(struct transfer *transfer, const struct context *context, uint64_t timeout_ns)
{
    const struct gl *gl = &context->gl;
    if (!transfer->fence)
        return true;
    if (gl->ClientWaitSync(transfer->fence, GL_SYNC_FLUSH_COMMANDS_BIT, timeout_ns) == GL_TIMEOUT_EXPIRED)
        return false;
    gl->DeleteSync(transfer->fence);
    transfer->fence = NULL;
    return true;
}

static bool fetch(const struct staging_buffer *staging, const struct gl *gl, size_t start, size_t bytes,
                  void *destination)
{
    if (!staging->is_in_buffer)
        return memcpy(destination, (char *)staging->memory + start, bytes);
    GLuint bound = gl_integer(gl, GL_PIXEL_PACK_BUFFER_BINDING);
    gl->BindBuffer(GL_PIXEL_PACK_BUFFER, staging->buffer);
    const void *mapped = gl->MapBufferRange(GL_PIXEL_PACK_BUFFER, start, bytes, GL_MAP_READ_BIT);
    if (mapped) {
        memcpy(destination, mapped, bytes);
        gl->UnmapBuffer(GL_PIXEL_PACK_BUFFER);
    }
    gl->BindBuffer(GL_PIXEL_PACK_BUFFER, bound);
    return mapped;
}

enum status transfer_download(struct transfer *transfer, const struct context *context, void *memory, size_t capacity)
{
    struct readback *readback = &transfer->readback;
    size_t offset = HEADER_BYTES;
    for (int name = 0; name < PLANE_COUNT; name++) {
        struct plane *plane = &readback->planes[name];
        size_t bytes = (size_t)plane->sample_bytes * plane->size.width * plane->size.height;
        plane->offset = offset;
        bool fits = bytes && offset + bytes <= capacity;
        if (fits && fetch(&transfer->planes[name], &context->gl, 0, bytes, (char *)memory + offset))
            offset += (bytes + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
        else
            plane->sample_bytes = 0;
    }
    for (uint32_t index = 0; index < readback->matrix_sample_count; index++) {
        struct matrix_sample *sample = &readback->matrix_samples[index];
        if (sample->buffer_slot) {
            size_t start = (sample->buffer_slot - 1) * MATRIX_BYTES;
            fetch(&transfer->matrices, &context->gl, start, MATRIX_BYTES, sample->values);
        }
    }
    if (!readback->planes[PLANE_DEPTH].sample_bytes && readback->depth_status == STATUS_OK)
        readback->depth_status = STATUS_DEPTH_UNREADABLE;
    memcpy(memory, readback, sizeof *readback);
    return readback->planes[PLANE_COLOR].sample_bytes ? STATUS_OK : STATUS_COLOR_UNREADABLE;
}

void transfer_delete(struct transfer *transfer)
{
    for (int name = 0; name < PLANE_COUNT; name++)
        free(transfer->planes[name].memory);
}
