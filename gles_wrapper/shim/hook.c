#include "hook.h"

#include <stdatomic.h>
#include <string.h>

#include "api.h"

/* Not strcmp, which may be what the caller of dlsym is about to wrap. */
EARLY static bool same(const char *first, const char *second)
{
    while (*first && *first == *second)
        first++, second++;
    return *first == *second;
}

EARLY static struct hook *find(struct hook *const *hooks, const char *name)
{
    while (*hooks && !same((*hooks)->name, name))
        hooks++;
    return *hooks;
}

EARLY struct hook *hook_named(const char *name)
{
    if (name[0] != 'g' || name[1] != 'l')
        return find(EGL_HOOKS, name);
    return find(name[2] == 'X' ? GLX_HOOKS : GL_HOOKS, name);
}

static void *extension_function(const char *finder, const char *name)
{
    void *(*find_extension)(const char *) = linker_find_in_gl(finder);
    return find_extension ? find_extension(name) : NULL;
}

void *hook_link(struct hook *hook)
{
    void *address = linker_next(hook->name);
    linker_pin(address);
    /* A plug-in that was opened with RTLD_LOCAL binds to us, but RTLD_NEXT does not see its libraries. */
    if (!address)
        address = linker_find_in_gl(hook->name);
    if (!address)
        address = extension_function("eglGetProcAddress", hook->name);
    if (!address)
        address = extension_function("glXGetProcAddressARB", hook->name);
    return hook->targets[0] = linker_is_ours(address) ? NULL : address;
}

void *hook_trampoline(struct hook *hook, void *address)
{
    if (!hook || !address || linker_is_ours(address))
        return address;
    for (int route = 1; route < ROUTE_COUNT; route++) {
        void *target = NULL;
        if (atomic_compare_exchange_strong(&hook->targets[route], &target, address))
            linker_pin(address);
        if (!target || target == address)
            return hook->trampolines[route];
    }
    return address;
}

void *hook_get_proc_address(void *(*next)(const char *), const char *name)
{
    void *ours = name ? api_entry_point(name) : NULL;
    if (ours || !next)
        return ours;
    return hook_trampoline(name ? hook_named(name) : NULL, next(name));
}
