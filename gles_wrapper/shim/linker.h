/* Symbol look-up in the dynamic linker: finds other libraries' functions, past our own dlsym. */
#pragma once

#include <stdbool.h>

#define EXPORT __attribute__((visibility("default")))

/* Sanitisers call dlsym while they start, before code that they instrument can run. */
#define EARLY __attribute__((no_sanitize("address")))

typedef void *(*dlsym_function)(void *handle, const char *name);

/* The dlsym that a caller would have reached without us: libc's, or another interposer's. */
dlsym_function linker_next_dlsym(void);

/* The definition that a linked caller would have reached without us, or NULL. */
void *linker_next(const char *name);

/* The definition in a GL library that the game has loaded, even with RTLD_LOCAL, or NULL. */
void *linker_find_in_gl(const char *name);

/* Keeps the library that holds `address` loaded, so that the address stays good after the game's dlclose. */
void linker_pin(const void *address);

bool linker_is_ours(const void *address);
