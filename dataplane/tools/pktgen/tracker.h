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
	LATENCY_STEPS = 64,	  /* in each doubling */
};

struct arrivals {
	uint64_t received; /* once, at the right port */
	uint64_t duplicated, reordered, misrouted;
};

struct sender_record {
	atomic_bool is_locked;
	uint64_t next; /* one past the highest sequence number seen */
	uint64_t seen[TRACKER_WINDOW / 64];
};

struct tracker {
	struct arrivals counts;
	uint64_t latencies[64 * LATENCY_STEPS];
	size_t sender_count, flow_count;
	struct sender_record *senders;
	bool owns_senders, shares_senders;
	struct sender_record *locked; /* by this tracker, or NULL */
	uint64_t *next_in_flow[];     /* by sender: NULL, or a `next` for each flow */
};

/* `first` is NULL, or another thread's tracker, which must outlive this one. */
struct tracker *tracker_create(size_t sender_count, size_t flow_count, struct tracker *first);
void tracker_free(struct tracker *tracker);
void tracker_note(struct tracker *tracker, const struct stamp *stamp, uint32_t flow,
		  bool at_right_port, uint64_t now_ns);

/*
 * The same as tracker_note() for each, but faster, for packets at the right port whose stamps
 * differ from `first` only in counting up.
 */
void tracker_note_run(struct tracker *tracker, struct stamp first, const uint32_t *flows,
		      unsigned count, uint64_t now_ns);

/* Call it after each burst: a note may leave a sender's record locked. */
void tracker_unlock(struct tracker *tracker);

/* Adds the counts and latencies of another thread. */
void tracker_add(struct tracker *sum, const struct tracker *tracker);

/* What a sink can tell of how many were sent: loss after the last arrival is invisible to it. */
uint64_t tracker_implied_sent(const struct tracker *tracker);

/* In ns, the latency that this share of the packets stayed within. */
uint64_t tracker_latency(const struct tracker *tracker, double share);
