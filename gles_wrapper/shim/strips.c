/* The loops are written for the vectoriser. */
#ifndef __clang__
#pragma GCC optimize("O3")
#endif

#include "strips.h"

#include <stdlib.h>
#include <string.h>

#include "errors.h"

enum { MAX_FACTOR = 15 }; /* The sum of a square must fit 16 bits. */

struct strips {
    const struct gl *gl;
    struct rectangle area;
    struct size size;
    int factor;
    GLenum format, type;
    uint32_t *pixels; /* The result. */
    struct {
        int starts[MAX_SIDE]; /* Of each square in a row. */
        uint16_t column_sums[4 * MAX_SIDE], sums[4 * MAX_SIDE];
        uint32_t strip[MAX_FACTOR * MAX_SIDE];
    } *work;
};

/* Pixels that are left over are spread between the squares. */
static int start_of(int index, int count, int length)
{
    return (int64_t)index * length / count;
}

/* Reading in the buffer's own order is a plain copy. */
static GLenum native_order(const struct gl *gl)
{
    bool is_bgra = gl_integer(gl, GL_IMPLEMENTATION_COLOR_READ_FORMAT) == GL_BGRA
        && gl_integer(gl, GL_IMPLEMENTATION_COLOR_READ_TYPE) == GL_UNSIGNED_BYTE;
    return !error_take(gl) && is_bgra && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? GL_BGRA : GL_RGBA;
}

static void swap_red_and_blue(uint32_t *pixels, size_t count)
{
    for (size_t index = 0; index < count; index++)
        pixels[index] = (pixels[index] & 0xFF00FF00) | (pixels[index] >> 16 & 0xFF) | (pixels[index] & 0xFF) << 16;
}

static void read_rows(const struct strips *strips, int row, int skip, int count, void *rows)
{
    struct rectangle area = strips->area;
    int y = area.y + start_of(row, strips->size.height, area.height) + skip;
    strips->gl->ReadPixels(area.x, y, area.width, count, strips->format, strips->type, rows);
}

__attribute__((always_inline)) static inline void average(const struct strips *strips, int factor, uint8_t *means)
{
    const uint8_t *restrict strip = (uint8_t *)strips->work->strip;
    uint16_t *restrict column_sums = strips->work->column_sums, *restrict sums = strips->work->sums;
    const int *restrict starts = strips->work->starts;
    const size_t stride = 4 * strips->area.width, width = strips->size.width;
    for (size_t at = 0; at < stride; at++) {
        uint16_t sum = 0;
        for (int row = 0; row < factor; row++)
            sum += strip[row * stride + at];
        column_sums[at] = sum;
    }
    for (size_t index = 0; index < width; index++) {
        uint64_t channels = 0, more;
        for (int column = 0; column < factor; column++) {
            memcpy(&more, column_sums + 4 * (starts[index] + column), sizeof more);
            channels += more;
        }
        memcpy(sums + 4 * index, &channels, sizeof channels);
    }
    const uint16_t share = 65536 / (factor * factor), half = factor * factor / 2;
    for (size_t at = 0; at < 4 * width; at++)
        means[at] = (uint32_t)(uint16_t)(sums[at] + half) * share >> 16;
}

static void average_row(const struct strips *strips, int row, uint8_t *means)
{
    read_rows(strips, row, 0, strips->factor, strips->work->strip);
    /* With a constant factor the inner loops unroll. */
    switch (strips->factor) {
    case 2:
        return average(strips, 2, means);
    case 3:
        return average(strips, 3, means);
    case 4:
        return average(strips, 4, means);
    case 5:
        return average(strips, 5, means);
    default:
        return average(strips, strips->factor, means);
    }
}

static void sample_row(const struct strips *strips, int row, uint32_t *restrict samples)
{
    const uint32_t *restrict middles = strips->work->strip + strips->area.width / strips->size.width / 2;
    const int *restrict starts = strips->work->starts, width = strips->size.width;
    read_rows(strips, row, strips->area.height / strips->size.height / 2, 1, strips->work->strip);
    for (int column = 0; column < width; column++)
        samples[column] = middles[starts[column]];
}

static bool shrink(struct strips *strips, bool averages)
{
    struct size size = strips->size;
    if (!(strips->work = malloc(sizeof *strips->work)))
        return false;
    for (int column = 0; column < size.width; column++)
        strips->work->starts[column] = start_of(column, size.width, strips->area.width);
    for (int row = 0; row < size.height; row++) {
        if (averages)
            average_row(strips, row, (uint8_t *)(strips->pixels + row * size.width));
        else
            sample_row(strips, row, strips->pixels + row * size.width);
    }
    free(strips->work);
    return true;
}

bool strips_read(struct transfer *transfer, const struct gl *gl, enum plane_name name, struct rectangle area,
                 struct size wanted)
{
    int factor = max_int(1, min_int(MAX_FACTOR, min_int(area.width / wanted.width, area.height / wanted.height)));
    struct size size = {area.width / factor, area.height / factor};
    if (factor > 1 && name != PLANE_COLOR)
        size = (struct size){wanted.width, name == PLANE_DEPTH ? wanted.height : (wanted.height + 1) / 2};
    struct strips strips = {
        .gl = gl,
        .area = area,
        .size = size,
        .factor = factor,
        .format = name == PLANE_DEPTH ? GL_DEPTH_COMPONENT : native_order(gl),
        .type = name == PLANE_DEPTH ? GL_UNSIGNED_INT : GL_UNSIGNED_BYTE,
    };
    bool done = area.width <= MAX_SIDE && (strips.pixels = transfer_memory(transfer, name, size, 4));
    if (done && factor == 1)
        read_rows(&strips, 0, 0, area.height, strips.pixels);
    else if (done)
        done = shrink(&strips, name == PLANE_COLOR);
    if (done && strips.format == GL_BGRA)
        swap_red_and_blue(strips.pixels, (size_t)size.width * size.height);
    if (error_take(gl) || !done)
        transfer->readback.planes[name].sample_bytes = 0;
    return transfer->readback.planes[name].sample_bytes;
}
