/*
 * A control packet larger than the MTU travels in fragments, under an EtherType of their own. Each
 * begins with a version (1 byte), a zero (1), the packet's serial number (2) and size (2), and this
 * fragment's offset (2) and length (2). All but the last carry a multiple of FRAGMENT_UNIT bytes.
 */
#pragma once

#include "common/counters.h"
#include "common/wire/ethernet.h"

enum {
	FRAGMENT_ETHERTYPE = 0x88b6,
	FRAGMENT_VERSION = 1,
	FRAGMENT_HEADER_SIZE = 10,
	FRAGMENT_UNIT = 32,
};

struct fragment {
	uint16_t serial, total, offset, length;
	const uint8_t *data;
};

/* A packet on its way out: one frame if it fits the MTU, or else a frame for each fragment. */
struct framer {
	struct mac_pair macs;
	const uint8_t *packet;
	size_t size, mtu;
	uint16_t serial;
	size_t done;
};

/* Returns 0 if the packet needs fragments and the MTU is too small for one. */
size_t framer_frame_count(const struct framer *framer);

/* Writes the next frame, and returns its length. */
size_t framer_next(struct framer *framer, uint8_t *frame);

/* `bytes` follow the Ethernet header. */
enum drop_reason fragment_read(const uint8_t *bytes, size_t available, struct fragment *fragment);
