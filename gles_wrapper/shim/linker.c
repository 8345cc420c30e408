#define _GNU_SOURCE
#include "linker.h"

#include <dlfcn.h>
#include <stddef.h>

#include "gl.h"

/* dlsym got a new version when it moved into libc. Before that it had each architecture's first. */
static const char *const DLSYM_VERSIONS[] = {
    "GLIBC_2.34", "GLIBC_2.2.5", "GLIBC_2.17", "GLIBC_2.27", "GLIBC_2.4", "GLIBC_2.0",
};

static const char *const GL_LIBRARIES[] = {
    "libEGL.so.1", "libEGL.so", "libGL.so.1", "libGLX.so.0", "libGLESv2.so.2", "libGLESv2.so", "libGLESv1_CM.so.1",
    "libOpenGL.so.0",
};

EARLY static dlsym_function libc_dlsym(void)
{
    static _Atomic dlsym_function found;
    for (unsigned index = 0; !found && index < COUNT(DLSYM_VERSIONS); index++)
        found = dlvsym(RTLD_NEXT, "dlsym", DLSYM_VERSIONS[index]);
    return found;
}

EARLY dlsym_function linker_next_dlsym(void)
{
    static _Atomic dlsym_function found;
    if (!found)
        found = libc_dlsym()(RTLD_NEXT, "dlsym");
    return found;
}

void *linker_next(const char *name)
{
    /* Volatile forbids a tail call, which would make RTLD_NEXT count from our caller's library. */
    void *volatile address = libc_dlsym()(RTLD_NEXT, name);
    return address;
}

void *linker_find_in_gl(const char *name)
{
    void *address = NULL;
    for (unsigned index = 0; !address && index < COUNT(GL_LIBRARIES); index++) {
        void *library = dlopen(GL_LIBRARIES[index], RTLD_LAZY | RTLD_NOLOAD);
        if (!library)
            continue;
        address = libc_dlsym()(library, name);
        linker_pin(address);
        dlclose(library);
    }
    dlerror();
    return address;
}

void linker_pin(const void *address)
{
    Dl_info info;
    if (address && dladdr(address, &info) && !dlopen(info.dli_fname, RTLD_LAZY | RTLD_NOLOAD))
        dlerror();
}

bool linker_is_ours(const void *address)
{
    Dl_info theirs, ours;
    return dladdr(address, &theirs) && dladdr(linker_is_ours, &ours) && theirs.dli_fbase == ours.dli_fbase;
}
