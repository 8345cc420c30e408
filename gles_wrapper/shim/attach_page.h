/* The attach page: shared memory through which a new broadcaster finds this game, and tells it the address of its
 * ring. attach.py writes it. */
#pragma once

#include <stdbool.h>

/* "INODE:PATH". The inode tells the ring from whatever has the same path after its broadcaster has died. */
struct ring_address {
    char text[112];
};

/* Gives the latest address, which is GOVEM_RING until a broadcaster attaches. */
struct ring_address attach_page_read(void);
