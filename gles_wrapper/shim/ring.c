#include "ring.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "attach_page.h"

enum { RING_VERSION = 2, SLOTS_OFFSET = 65536, POLL_PERIOD_NS = 250000000 };

struct ring_header {
    char magic[8];
    uint32_t version;
    uint32_t slot_count;
    uint64_t slot_bytes;
    uint64_t period_ns;
    struct capture_config config;
    _Atomic uint32_t written; /* Ours. Readback n is in slot n % slot_count. */
    _Atomic uint32_t taken;   /* The reader's. */
    _Atomic uint32_t status;  /* Ours. */
    uint32_t reserved;
};

_Static_assert(offsetof(struct ring_header, written) == 48 && sizeof(struct ring_header) == 64, "ring.py must agree");

static struct ring_address address;
static struct ring_header *shared;
/* A private copy, checked once: no later change to the shared one can make us write out of bounds. */
static struct ring_header layout;
static size_t ring_bytes;
static pid_t writer;      /* It stays set, so that children of the writer never write. */
static int64_t next_poll_ns; /* We look for a broadcaster, or for signs of life in one, only now and then. */

static bool is_forked(void)
{
    return writer && writer != getpid();
}

/* Returns the ring's path while its broadcaster lives. */
static const char *live_path(void)
{
    char *rest;
    struct stat info;
    unsigned long long inode = strtoull(address.text, &rest, 10);
    bool lives = *rest == ':' && stat(rest + 1, &info) == 0 && info.st_ino == inode;
    return lives ? rest + 1 : NULL;
}

static bool read_layout(int file)
{
    struct stat info;
    ring_bytes = fstat(file, &info) == 0 ? info.st_size : 0;
    return pread(file, &layout, sizeof layout, 0) == sizeof layout
        && memcmp(layout.magic, "GOVEMRNG", sizeof layout.magic) == 0
        && layout.version == RING_VERSION
        && layout.slot_count > 0
        && layout.slot_bytes > HEADER_BYTES
        && layout.slot_bytes % SLOTS_OFFSET == 0
        && ring_bytes > SLOTS_OFFSET
        && (ring_bytes - SLOTS_OFFSET) / layout.slot_count == layout.slot_bytes;
}

/* The lock makes us the one writer. It lasts as long as the mapping, so the game may close any descriptor.
 * Children do not get the mapping, so the lock goes exactly when this process exits or calls exec. */
static bool map(int file)
{
    void *memory = mmap(NULL, ring_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (memory == MAP_FAILED)
        return false;
    madvise(memory, ring_bytes, MADV_DONTFORK);
    madvise(memory, ring_bytes, MADV_DONTDUMP);
    shared = memory;
    writer = getpid();
    return true;
}

static bool try_lock(bool keep, int64_t now)
{
    const char *path = live_path();
    int file = path ? open(path, O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK) : -1;
    bool done = file >= 0 && read_layout(file) && flock(file, LOCK_EX | LOCK_NB) == 0 && (!keep || map(file));
    if (file >= 0)
        close(file);
    next_poll_ns = done ? now : now + POLL_PERIOD_NS;
    return done;
}

static void unmap_ring(void)
{
    if (shared)
        munmap(shared, ring_bytes);
    shared = NULL;
    next_poll_ns = 0;
}

bool ring_has_room(int64_t now)
{
    if (is_forked())
        return false;
    struct ring_address latest = attach_page_read();
    if (strcmp(latest.text, address.text) != 0) {
        unmap_ring();
        address = latest;
    }
    if (ring_free_slot())
        return true;
    if (now < next_poll_ns)
        return false;
    if (!shared)
        return try_lock(false, now);
    if (!live_path())
        unmap_ring();
    next_poll_ns = now + POLL_PERIOD_NS;
    return false;
}

bool ring_claim(int64_t now)
{
    return !is_forked() && (shared || try_lock(true, now));
}

int64_t ring_period_ns(void)
{
    return layout.period_ns;
}

struct capture_config ring_capture_config(void)
{
    return layout.config;
}

size_t ring_slot_bytes(void)
{
    return layout.slot_bytes;
}

void *ring_free_slot(void)
{
    if (!shared || is_forked())
        return NULL;
    uint32_t written = shared->written;
    if (written - shared->taken >= layout.slot_count)
        return NULL;
    return (uint8_t *)shared + SLOTS_OFFSET + written % layout.slot_count * layout.slot_bytes;
}

void ring_finish(enum status status)
{
    shared->status = status;
    if (status == STATUS_OK)
        shared->written++;
}
