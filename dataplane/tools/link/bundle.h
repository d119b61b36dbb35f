/*
 * Sends many frames as one. The kernel carries a socket's frames through the next router one at a
 * time, even those of one sendmmsg(), and that costs several times as much as a batch does. So the
 * frames become the payload of one large TCP packet, on a veth of gsr-link's own. The kernel cuts
 * that into a segment for each frame (GSO), and an XDP program at the far end unwraps them.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/uio.h>

enum { MOST_BUNDLE_FRAMES = 64, MOST_BUNDLE_BYTES = 65000 };

bool bundle_open(unsigned ifindex);

/*
 * The frames have one size, but the last may be shorter. They leave by that interface. Returns how
 * many found the veth's queue full.
 */
unsigned bundle_send(unsigned out_ifindex, const struct iovec *frames, size_t count);
