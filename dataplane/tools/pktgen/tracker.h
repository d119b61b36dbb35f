/*
 * Judges the packets that come back, by the stamp in their payload. Each receiving thread has a
 * tracker. They share the record of which packets have been seen, so a duplicate is known whichever
 * threads get its copies. Order is judged within a flow, and so within one thread.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/wire/ethernet.h"
#include "common/wire/packet.h"
#include "dataplane/tools/pktgen/tally.h"

/* In host byte order: only gsr-pktgen reads it, and that runs on x86-64. */
struct stamp {
	uint16_t magic;
	uint16_t sender; /* its stream; each numbers its packets from 0 */
	uint32_t trial;
	uint64_t sequence;
	uint64_t sent_ns;
};

enum {
	STAMP_OFFSET = ETHERNET_HEADER_SIZE + HEADER_SIZE, /* in a frame */
	STAMP_MAGIC = 0x5047,
	TRACKER_WINDOW = 1 << 22, /* a duplicate that comes more packets late counts as reordered */
};

/* When and where a burst came in. */
struct arrival {
	uint64_t ns;
	size_t port;
};

struct arrived_packet {
	uint32_t flow;
	uint32_t size; /* of its frame, with the checksum */
};

struct sender_record {
	atomic_bool is_locked;
	uint64_t next; /* one past the highest sequence number seen */
	/* A packet below this sequence number that is still missing has been counted as lost. */
	uint64_t settled;
	/* If set, it is called under the lock for a packet that was given up, or is misrouted. */
	void (*on_surprise)(void *context, uint64_t sequence, bool was_given_up, bool is_misrouted);
	void *context;
	uint64_t seen[TRACKER_WINDOW / 64];
};

/* A bit for each packet in this word of 64 that is from `first` up to `end`, and not seen. */
static inline uint64_t sender_missing(const struct sender_record *sender, uint64_t word,
				      uint64_t first, uint64_t end)
{
	uint64_t missing =
		word * 64 < sender->next ? ~sender->seen[word % (TRACKER_WINDOW / 64)] : UINT64_MAX;

	if (word == first / 64)
		missing &= UINT64_MAX << first % 64;
	return word == end / 64 ? missing & ~(UINT64_MAX << end % 64) : missing;
}

/* What one tracker remembers of one sender. */
struct sender_history {
	uint64_t transit_ns[MAX_TEST_PORTS]; /* of the last packet on each port, modulo 2^64 */
	bool has_transit[MAX_TEST_PORTS];
	uint64_t next_in_flow[];
};

struct tracker {
	struct tally tally;
	size_t sender_count, flow_count;
	struct sender_record *senders;
	bool owns_senders, shares_senders;
	struct sender_record *locked;	    /* by this tracker, or NULL */
	struct sender_history *histories[]; /* by sender; NULL until it is heard */
};

/* `first` is NULL, or another thread's tracker, which must outlive this one. */
struct tracker *tracker_create(size_t sender_count, size_t flow_count, struct tracker *first);
void tracker_free(struct tracker *tracker);
void tracker_note(struct tracker *tracker, const struct stamp *stamp, struct arrived_packet packet,
		  bool at_right_port, struct arrival arrival);

/*
 * The same as tracker_note() for each, but faster, for packets at the right port whose stamps
 * differ from `first` only in counting up.
 */
void tracker_note_run(struct tracker *tracker, struct stamp first,
		      const struct arrived_packet *packets, unsigned count, struct arrival arrival);

/* Keeps the other threads off this sender's record, and lets go of any other. */
struct sender_record *tracker_lock(struct tracker *tracker, uint16_t sender);

/* Call it after each burst: a note may leave a sender's record locked. */
void tracker_unlock(struct tracker *tracker);

/* What a sink can tell of how many were sent: loss after the last arrival is invisible to it. */
uint64_t tracker_implied_sent(const struct tracker *tracker);
