/* Per-context state: all that the shim keeps for one of the game's GL contexts. But for `context_state_find` and
 * `context_state_forget`, one thread at a time. */
#pragma once

#include "frame.h"

enum { MAX_TRANSFERS_IN_FLIGHT = 3 };

struct context_state {
    void *_Atomic handle; /* The context's, or NULL once that is gone. */
    int64_t last_used;
    struct reader reader;
    struct frame frame;
    struct {
        bool is_open;
        uintptr_t window;
        unsigned serial;
        int64_t began;
        struct capture_config config;
    } tracking;
    struct source submitted; /* Where the game's last submitted frame was. */
    /* Transfer n is at n % MAX_TRANSFERS_IN_FLIGHT. Those from `delivered` to `fenced` wait for the GPU. */
    struct transfer transfers[MAX_TRANSFERS_IN_FLIGHT];
    uint64_t fenced, delivered;
};

struct context_state *context_state_find(void *handle);

/* Finds or makes the current context's. Returns NULL if there is no context. */
struct context_state *context_state_current(const struct window_system *system, int64_t now);

/* A context is gone, or a new one has taken its handle. Returns the handle of its auxiliary context, if it had one. */
void *context_state_forget(void *handle);

/* Returns the transfer for the next frame, or NULL if all are in flight. */
struct transfer *context_state_next_transfer(struct context_state *state);

/* Moves finished transfers into the ring, or drops them if that is full. */
void context_state_deliver(struct context_state *state, uint64_t timeout_ns);
