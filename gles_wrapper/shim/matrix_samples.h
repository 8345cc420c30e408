/* Matrix samples: the values that a pass's matrices took, with the weight of the draws behind each. The camera is
 * among them. */
#pragma once

#include "draw.h"
#include "transfer.h"

struct matrix_samples {
    uint32_t count;
    struct matrix_sample list[MAX_MATRIX_SAMPLES];
};

void matrix_samples_add(struct matrix_samples *samples, const struct draw *draw, const struct context *context,
                        struct transfer *transfer);
