/* Frame rate decimation: picks, from a game's frames, as many as the stream has room for. Times are in nanoseconds. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct schedule {
    int64_t due; /* Starts at 0. */
};

bool schedule_is_due(const struct schedule *schedule, int64_t now);
void schedule_advance(struct schedule *schedule, int64_t now, int64_t period);
