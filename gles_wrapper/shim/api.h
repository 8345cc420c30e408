/* The in-process capture API: the entry points that api.py calls. A name ends in the version of its signature and of
 * `struct readback`. */
#pragma once

/* Returns NULL for a name that is not ours. */
void *api_entry_point(const char *name);
