/* An asynchronous pixel transfer: a readback on its way out of GL. Where the context has pixel buffer objects (PBOs)
 * and fences, nothing here waits for the GPU. */
#pragma once

#include "context.h"
#include "readback.h"

/* Where a plane waits: in a pixel buffer, or in client memory. */
struct staging_buffer {
    GLuint buffer;
    void *memory;
    size_t buffer_bytes, memory_bytes;
    bool is_in_buffer;
};

/* It starts as zeroes, and keeps its staging buffers from one readback to the next. */
struct transfer {
    struct readback readback;
    struct staging_buffer planes[PLANE_COUNT], matrices;
    uint32_t matrix_count;
    void *fence;
};

void transfer_begin(struct transfer *transfer);

/* Reads an area of the framebuffer that is bound for reading. The state must have been saved. */
bool transfer_read(struct transfer *transfer, const struct context *context, enum plane_name name,
                   struct rectangle area, GLenum format, GLenum type);

/* Makes a plane in memory, for the caller to fill. Returns NULL if there is no room. */
void *transfer_memory(struct transfer *transfer, enum plane_name name, struct size size, uint32_t sample_bytes);

void transfer_exchange(struct transfer *transfer, enum plane_name first, enum plane_name second);

/* Copies a matrix out of a buffer of the game's. Returns its `buffer_slot` for `struct matrix_sample`, or 0. */
uint32_t transfer_copy_matrix(struct transfer *transfer, const struct context *context, GLuint buffer, GLint offset);

/* Marks the end of its reads. */
void transfer_insert_fence(struct transfer *transfer, const struct context *context);
bool transfer_is_ready(struct transfer *transfer, const struct context *context, uint64_t timeout_ns);

/* Writes the header and as many planes as there is room for. It waits if the transfer is not ready. */
enum status transfer_download(struct transfer *transfer, const struct context *context, void *memory, size_t capacity);

/* Frees its memory. Buffers go with their context. */
void transfer_delete(struct transfer *transfer);
