/* Strip-wise readback and downscaling, for a software renderer, where a blit costs the game's processor several
 * times what this does.
 *
 * The area is read a few rows at a time, which stay in the cache. The game's state must have been saved.
 */
#pragma once

#include "transfer.h"

/* An area under twice the wanted size is read whole. Else colour shrinks by a whole factor, to the mean of each square
 * of pixels, and the broadcaster scales the rest of the way. The other planes are sampled, which spares most rows:
 * depth at the wanted size, and the HUD at half its height. */
bool strips_read(struct transfer *transfer, const struct gl *gl, enum plane_name name, struct rectangle area,
                 struct size wanted);
