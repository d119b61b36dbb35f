/* Puts fragmented control packets together, in bounded memory and time. */
#pragma once

#include "common/wire/fragment.h"
#include "common/wire/packet.h"

enum {
	REASSEMBLY_SLOTS = 320, /* packets at once: one for every port and more, in at most 20 MB */
	REASSEMBLY_SLOTS_PER_PORT = 16,
	REASSEMBLY_TIMEOUT_MS = 2000,
};

struct partial_packet {
	uint8_t *bytes; /* NULL if the slot is free */
	uint16_t port, serial, size;
	struct mac from;
	uint32_t missing; /* units */
	uint32_t frames;
	uint64_t began_at;
	uint8_t arrived[(MAX_PACKET_SIZE / FRAGMENT_UNIT + 8) / 8];
};

struct reassembly {
	struct partial_packet slots[REASSEMBLY_SLOTS];
	uint64_t abandoned_frames; /* for the caller to count and clear */
};

/* Returns the packet if this completes it. The caller then passes it to reassembly_release(). */
struct partial_packet *reassembly_add(struct reassembly *reassembly, uint16_t port, struct mac from,
				      const struct fragment *fragment, uint64_t now_ms);
void reassembly_release(struct partial_packet *packet);

/* With UINT64_MAX, it lets go of everything. */
void reassembly_expire(struct reassembly *reassembly, uint64_t now_ms);
