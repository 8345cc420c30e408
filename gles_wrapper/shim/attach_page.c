#define _GNU_SOURCE
#include "attach_page.h"

#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

struct attach_page {
    char magic[8];
    uint32_t version, pid;
    struct ring_address address;
};

_Static_assert(sizeof(struct attach_page) == 128, "attach.py must agree");

/* The descriptor stays open for others to find. We use only the mapping, so the game may close it. */
static const struct attach_page *publish(const struct attach_page *first)
{
    int file = memfd_create("govem-game", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    void *memory = MAP_FAILED;
    if (file >= 0 && fchmod(file, 0600) == 0 && write(file, first, sizeof *first) == sizeof *first
        && fcntl(file, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) == 0)
        memory = mmap(NULL, sizeof *first, PROT_READ, MAP_SHARED, file, 0);
    if (memory != MAP_FAILED)
        return memory;
    if (file >= 0)
        close(file);
    return first;
}

struct ring_address attach_page_read(void)
{
    static struct attach_page first = {.magic = "GOVEMBOX", .version = 1};
    static const struct attach_page *shared;
    if (first.pid != (uint32_t)getpid()) {
        const char *inherited = getenv("GOVEM_RING");
        first.pid = getpid();
        strncpy(first.address.text, inherited ? inherited : "", sizeof first.address.text - 1);
        shared = publish(&first);
    }
    struct ring_address address = shared->address;
    address.text[sizeof address.text - 1] = '\0';
    return address;
}
