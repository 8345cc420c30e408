/* The window system interface: what the shim needs of EGL or GLX. All of it concerns the calling thread. */
#pragma once

#include "gl.h"
#include "rectangle.h"

struct window_system {
    gl_loader load;
    void *(*current_context)(void);
    uintptr_t (*current_window)(void);
    uintptr_t (*current_read_surface)(void);
    struct size (*measure)(uintptr_t window);
    /* The window stays the current one. */
    bool (*make_current)(void *context, uintptr_t read_surface);
    /* Makes a context that shares the current one's objects and can copy depth. Either may be NULL. */
    void *(*create_aux_context)(void);
};
