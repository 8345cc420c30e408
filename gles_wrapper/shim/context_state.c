#include "context_state.h"

#include <stdlib.h>
#include <string.h>

#include "aux_context.h"
#include "ring.h"

/* Pages that are never touched take no memory. */
static struct context_state states[8];

struct context_state *context_state_find(void *handle)
{
    for (struct context_state *state = states; handle && state < states + COUNT(states); state++)
        if (state->handle == handle)
            return state;
    return NULL;
}

/* Its GL objects went with their context, or will. */
static struct context_state *reclaim(void)
{
    struct context_state *oldest = states;
    for (struct context_state *state = states; state < states + COUNT(states); state++)
        if (oldest->handle && (!state->handle || state->last_used < oldest->last_used))
            oldest = state;
    if (oldest->last_used) {
        for (int index = 0; index < MAX_TRANSFERS_IN_FLIGHT; index++)
            transfer_delete(&oldest->transfers[index]);
        free(oldest->reader.aux_context);
        memset(oldest, 0, sizeof *oldest);
    }
    return oldest;
}

struct context_state *context_state_current(const struct window_system *system, int64_t now)
{
    void *handle = system->current_context();
    struct context_state *state = context_state_find(handle);
    if (handle && !state) {
        state = reclaim();
        if (!context_probe(&state->reader.context, system->load))
            return NULL;
        state->reader.system = system;
        state->frame.reader = &state->reader;
        state->handle = handle;
    }
    if (state)
        state->last_used = now;
    return state;
}

void *context_state_forget(void *handle)
{
    struct context_state *state = context_state_find(handle);
    if (!state)
        return NULL;
    void *aux_context = state->reader.aux_context ? state->reader.aux_context->handle : NULL;
    state->handle = NULL;
    return aux_context;
}

struct transfer *context_state_next_transfer(struct context_state *state)
{
    bool is_full = state->fenced - state->delivered == MAX_TRANSFERS_IN_FLIGHT;
    return is_full ? NULL : &state->transfers[state->fenced % MAX_TRANSFERS_IN_FLIGHT];
}

void context_state_deliver(struct context_state *state, uint64_t timeout_ns)
{
    for (; state->delivered < state->fenced; state->delivered++) {
        struct transfer *transfer = &state->transfers[state->delivered % MAX_TRANSFERS_IN_FLIGHT];
        if (!transfer_is_ready(transfer, &state->reader.context, timeout_ns))
            return;
        void *slot = ring_free_slot();
        if (slot)
            ring_finish(transfer_download(transfer, &state->reader.context, slot, ring_slot_bytes()));
    }
}
