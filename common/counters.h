/*
 * Every packet is accounted for:
 * received + originated = sent + delivered + to_control + the drops.
 */
#pragma once

#include <stdint.h>

/* One line in either list adds a counter to gsrctl, its JSON, the metrics and telemetry. */
#define PACKET_COUNTERS(X)                                                        \
	X(received, "frames taken from a port")                                   \
	X(originated, "packets that began here, DATA and control")                \
	X(sent, "frames that a port accepted")                                    \
	X(forwarded, "of those sent, DATA that came from a port")                 \
	X(forwarded_in_kernel, "of those forwarded, DATA that no worker handled") \
	X(delivered, "DATA addressed to this router")                             \
	X(to_control, "control packets that the routing core accepted")           \
	X(icmp_errors, "of those originated, ICMP errors")

#define DROP_REASONS(X)                                                                    \
	X(no_route, "no route to the destination")                                         \
	X(hop_limit, "the packet reached the hop limit")                                   \
	X(too_big, "larger than the MTU")                                                  \
	X(link_down, "the outgoing port has no carrier")                                   \
	X(tx_full, "the outgoing port's queue is full or stuck")                           \
	X(control_full, "a ring to or from the control thread is full")                    \
	X(rate_limit, "DATA beyond the rate limit")                                        \
	X(policed, "control packets beyond their port's share")                            \
	X(port_disabled, "the port is out of service")                                     \
	X(not_for_us, "on a shared port, for another station")                             \
	X(no_buffer, "the buffer pool is empty")                                           \
	X(not_gsr, "another EtherType, or IP from the host for no router")                 \
	X(runt, "too short to hold a header")                                              \
	X(unknown_type, "an unknown packet type")                                          \
	X(undersized, "the size field is below the type's minimum")                        \
	X(truncated, "the size field runs past the end of the frame")                      \
	X(ragged_entries, "the entry list ends in mid-entry")                              \
	X(bad_fragment, "a fragment that fits no control packet")                          \
	X(incomplete, "part of a packet that was never completed")                         \
	X(table_full, "the link-state database or the list of neighbours is at its limit") \
	X(own_id, "a PING or PONG with this router's id as its source")                    \
	X(bad_timestamp, "a PONG with a timestamp that this router cannot have sent")      \
	X(wrong_protocol, "DV at an LS router, or LS at a DV router")                      \
	X(no_neighbor, "an update from a router that is no live neighbour on that port")   \
	X(bad_descriptor, "a memif peer described a frame outside its memory, or half a chain")

#define AS_COUNTER(name, help) COUNT_##name,
enum packet_counter { PACKET_COUNTERS(AS_COUNTER) PACKET_COUNTER_COUNT };
#undef AS_COUNTER

#define AS_REASON(name, help) DROP_##name,
enum drop_reason { NOT_DROPPED = -1, DROP_REASONS(AS_REASON) DROP_REASON_COUNT };
#undef AS_REASON

struct counter_label {
	const char *name;
	const char *help;
};

extern const struct counter_label packet_counter_labels[PACKET_COUNTER_COUNT];
extern const struct counter_label drop_reason_labels[DROP_REASON_COUNT];

struct counters {
	uint64_t packets[PACKET_COUNTER_COUNT];
	uint64_t drops[DROP_REASON_COUNT];
};
