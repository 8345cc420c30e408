/* Sizes and areas in pixels. The origin is at the bottom left, as in GL. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct size {
    int32_t width, height;
};

struct rectangle {
    int32_t x, y, width, height;
};

static inline int min_int(int first, int second)
{
    return first < second ? first : second;
}

static inline int max_int(int first, int second)
{
    return first > second ? first : second;
}

static inline int64_t rectangle_pixels(struct rectangle area)
{
    return area.width > 0 && area.height > 0 ? (int64_t)area.width * area.height : 0;
}

static inline bool rectangle_equals(struct rectangle first, struct rectangle second)
{
    return first.x == second.x && first.y == second.y && first.width == second.width && first.height == second.height;
}

/* Where they do not meet, the result has no pixels. */
static inline struct rectangle rectangle_intersection(struct rectangle first, struct rectangle second)
{
    int x = max_int(first.x, second.x), y = max_int(first.y, second.y);
    int right = min_int(first.x + first.width, second.x + second.width);
    int top = min_int(first.y + first.height, second.y + second.height);
    return (struct rectangle){x, y, right - x, top - y};
}

static inline struct rectangle rectangle_union(struct rectangle first, struct rectangle second)
{
    int x = min_int(first.x, second.x), y = min_int(first.y, second.y);
    int right = max_int(first.x + first.width, second.x + second.width);
    int top = max_int(first.y + first.height, second.y + second.height);
    return (struct rectangle){x, y, right - x, top - y};
}
