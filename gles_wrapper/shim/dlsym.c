/* The way in for games that open their GL library at run time, as SDL does. */
#define _GNU_SOURCE
#include <dlfcn.h>

#include "hook.h"

__attribute__((noinline)) static void *look_up_hooked(struct hook *hook, void *handle)
{
    void *address = linker_next_dlsym()(handle, hook->name);
    /* Our export must not make a library seem loaded that is not. */
    if (linker_is_ours(address) && !linker_next(hook->name) && !linker_find_in_gl(hook->name))
        return linker_next(hook->name);
    void *trampoline = hook_trampoline(hook, address);
    if (trampoline)
        dlerror();
    return trampoline;
}

/* libc tells from the return address who asks, and both RTLD_NEXT and RTLD_DEFAULT depend on that.
 * So the last line must become a jump, which takes an optimising build. The tests check it.
 * RTLD_NEXT is never answered with a hook: the caller is an interposer, and wants what lies behind itself. */
#ifndef __OPTIMIZE__
#error "dlsym needs a tail call: compile with -O2"
#endif
EXPORT EARLY void *dlsym(void *handle, const char *name)
{
    struct hook *hook = handle == RTLD_NEXT ? 0 : hook_named(name);
    if (hook)
        return look_up_hooked(hook, handle);
    return linker_next_dlsym()(handle, name);
}
