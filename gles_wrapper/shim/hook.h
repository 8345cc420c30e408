/* Function interposition. A hook replaces one function, whichever way the game comes to it.
 *
 * One name can have several definitions: the library's, its dispatcher's, another interposer's. Each that is looked
 * up gets a trampoline of its own, which leads on to just that one. So the chain of calls is the one that there
 * would be without us, and no interposer is skipped or entered twice.
 */
#pragma once

#include "linker.h"

enum { ROUTE_COUNT = 5 }; /* Route 0 is the exported symbol. */

struct hook {
    const char *name;
    void *trampolines[ROUTE_COUNT];
    void *_Atomic targets[ROUTE_COUNT];
};

#define HOOK_AND(...) , ##__VA_ARGS__
#define HOOK_TRAMPOLINE(result, function, name, route, body, parameters, arguments) \
    result function parameters                                                      \
    {                                                                               \
        return body(hook_target(&name##_hook, route) HOOK_AND arguments);           \
    }

/* Defines and exports `name`. It calls `body` with the function to pass on to, if any, and then its arguments. */
#define HOOK(result, name, ...)                                    \
    static struct hook name##_hook;                                \
    EXPORT HOOK_TRAMPOLINE(result, name, name, 0, __VA_ARGS__)     \
    static HOOK_TRAMPOLINE(result, name##_1, name, 1, __VA_ARGS__) \
    static HOOK_TRAMPOLINE(result, name##_2, name, 2, __VA_ARGS__) \
    static HOOK_TRAMPOLINE(result, name##_3, name, 3, __VA_ARGS__) \
    static HOOK_TRAMPOLINE(result, name##_4, name, 4, __VA_ARGS__) \
    static struct hook name##_hook = {#name, {NULL, name##_1, name##_2, name##_3, name##_4}, {0}}

/* Each ends in NULL. */
extern struct hook *const EGL_HOOKS[], *const GLX_HOOKS[], *const GL_HOOKS[];

/* Returns NULL for a name that we do not hook. */
struct hook *hook_named(const char *name);

void *hook_link(struct hook *hook);

static inline void *hook_target(struct hook *hook, int route)
{
    void *target = hook->targets[route];
    return target || route ? target : hook_link(hook);
}

/* Returns what to give a caller whose look-up found `address`. */
void *hook_trampoline(struct hook *hook, void *address);

/* The body of every GetProcAddress. */
void *hook_get_proc_address(void *(*next)(const char *), const char *name);
