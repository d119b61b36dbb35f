/*
 * memif 2.0, as VPP and DPDK speak it. A client shares memory regions with a server over a Unix
 * socket, and names rings of descriptors in them. All numbers are in host byte order.
 */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

enum {
	MEMIF_VERSION = 0x0200,
	MEMIF_COOKIE = 0x3e31f20,
	MEMIF_MODE_ETHERNET = 0,

	/* Our limits, which HELLO announces. */
	MEMIF_MAX_REGIONS = 256,
	MEMIF_MAX_RINGS = 64, /* each way */
	MEMIF_MAX_RING_BITS = 14,
};

/* The server says HELLO. It then answers each of the client's messages with ACK, and the last with
 * CONNECTED. */
enum memif_message_type {
	MEMIF_ACK = 1,
	MEMIF_HELLO,
	MEMIF_INIT,
	MEMIF_ADD_REGION, /* with the region's file */
	MEMIF_ADD_RING,	  /* with an eventfd */
	MEMIF_CONNECT,
	MEMIF_CONNECTED,
	MEMIF_DISCONNECT,
};

enum memif_direction { MEMIF_TO_CLIENT, MEMIF_TO_SERVER };

#pragma pack(push, 1)

struct memif_hello {
	char name[32];
	uint16_t min_version, max_version;
	uint16_t last_region;
	uint16_t last_ring[2]; /* by direction */
	uint8_t max_ring_bits;
};

struct memif_init {
	uint16_t version;
	uint32_t id;
	uint8_t mode;
	char secret[24];
	char name[32];
};

struct memif_add_region {
	uint16_t index;
	uint64_t size;
};

struct memif_add_ring {
	uint16_t flags; /* the lowest bit is the direction */
	uint16_t index;
	uint16_t region;
	uint32_t offset;
	uint8_t bits; /* log2 of the number of slots */
	uint16_t private_header_size;
};

struct memif_disconnect {
	uint32_t code;
	char reason[96];
};

struct memif_message {
	uint16_t type;
	union {
		uint8_t bytes[126];
		struct memif_hello hello;
		struct memif_init init;
		struct memif_add_region add_region;
		struct memif_add_ring add_ring;
		char interface_name[32]; /* in CONNECT and CONNECTED */
		struct memif_disconnect disconnect;
	};
};

#pragma pack(pop)

_Static_assert(sizeof(struct memif_message) == 128, "every message has this size");

enum { MEMIF_DESCRIPTOR_NEXT = 1 /* the frame goes on in the next slot */ };

struct memif_descriptor {
	uint16_t flags;
	uint16_t region;
	uint32_t length; /* of the bytes, or of the room in an empty buffer */
	uint32_t offset;
	uint32_t metadata;
};

enum { MEMIF_RING_MASKED = 1 /* the receiver polls, and wants no write to the eventfd */ };

/*
 * The client advances head over the slots that it has filled with frames, or towards itself with
 * empty buffers. The server advances tail over those that it has emptied, or filled.
 */
struct memif_shared_ring {
	uint32_t cookie;
	_Atomic uint16_t flags;
	_Atomic uint16_t head;
	uint8_t unused[56];
	_Atomic uint16_t tail;
	uint8_t also_unused[62];
	struct memif_descriptor slots[];
};
