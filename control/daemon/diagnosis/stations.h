/* Infers set-up mistakes from the control packets that we receive. It changes no routing state. */
#pragma once

#include "control/daemon/config/config.h"
#include "control/daemon/diagnosis/problems.h"

struct mtu_probe {
	uint64_t ended_at;
	unsigned pairs_sent, short_answers; /* of the series under way */
	bool is_under_way, has_run;
};

/* Counts changes, in quick succession, of a value that should be constant. */
struct churn {
	unsigned count;
	uint64_t last_at;
};

/* A router that was heard on a port, whether or not it is a neighbour. */
struct station {
	bool is_used;
	uint16_t port, id;
	struct mac mac;
	struct churn address_changes;
	uint32_t round_trip;
	uint32_t clock_offset; /* its PINGs' timestamps less our clock */
	uint64_t steady_since; /* that offset has held; 0 if it has just changed */
	unsigned unanswered;   /* rounds of our PINGs, as counted at its own */
	uint64_t unanswered_at;
	uint64_t updated_at; /* or when it became a neighbour */
	struct mtu_probe probe;
};

/* Each point-to-point port has a record. Shared ports compete for the rest, and the newest wins. */
enum { SHARED_STATIONS = 4096 };

struct stations {
	const struct config *config;
	struct problems *problems;
	struct station records[MAX_PORTS + SHARED_STATIONS];
	struct {
		uint16_t id; /* of the last PING */
		struct churn changes;
	} ports[MAX_PORTS];
	const struct station *last_to_ping[SHARED_STATIONS]; /* by a part of the id */
};

/* Makes a fresh record if there is none. */
struct station *stations_find(struct stations *stations, uint16_t port, uint16_t id, uint64_t now);

/* A received control packet, and the routing core's verdict on it. */
struct sighting {
	uint16_t port;
	struct mac from;
	struct header header;
	uint32_t timestamp; /* of a PING or PONG */
	enum drop_reason verdict;
	uint64_t now;
};

void stations_note_packet(struct stations *stations, const struct sighting *seen);

/* Before the routing core has the packet. */
void stations_check_dv(struct stations *stations, uint16_t port, const struct header *header,
		       const uint8_t *packet);

/* Now and then, for each neighbour. */
void stations_check_updates(struct stations *stations, const struct neighbor *neighbor,
			    uint64_t now);
