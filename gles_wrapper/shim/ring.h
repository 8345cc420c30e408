/* The writing end of the ring buffer, in shared memory, that carries readbacks to the broadcaster. Nothing here
 * waits for the reader. One thread at a time. */
#pragma once

#include <stddef.h>

#include "frame.h"

/* Tells whether a broadcaster would take a readback from us now. It also lets go of the ring of one that has died. */
bool ring_has_room(int64_t now);
int64_t ring_period_ns(void);
struct capture_config ring_capture_config(void);

/* Makes this process the ring's one writer, if it has none. Only a process that shows a frame does so. */
bool ring_claim(int64_t now);

/* Returns NULL if the ring is full, or not ours. */
void *ring_free_slot(void);
size_t ring_slot_bytes(void);
/* For the writer. Hands over the free slot if the status is STATUS_OK, and else tells the reader what went wrong. */
void ring_finish(enum status status);
