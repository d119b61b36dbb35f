/* What gsr-pktgen was asked to do. */
#pragma once

#include "dataplane/dataplane.h"

enum { MAX_TEST_PORTS = 16, IMIX = 0, CHECKSUM_SIZE = 4, ANY_PORT = 0xfe, NOWHERE = 0xff };

enum { MAX_TEST_CPUS = 16, MAX_FLOWS = 1 << 22 };

/* Destinations that one port can announce. An LS update also lists the router. */
enum { MAX_ANNOUNCED = MAX_LS_ENTRIES - 1 };

enum role { ROLE_SILENT, ROLE_DV, ROLE_LS };

/* What may change from one trial to the next. */
struct offer {
	double rate;   /* packets a second from all ports; INFINITY for no limit; 0 for none */
	uint16_t size; /* of a frame with its checksum, or IMIX */
	uint64_t duration_ms;
	uint64_t count;	 /* 0: no limit */
	bool catches_up; /* after a pause, by a burst; otherwise the trial lasts longer */
};

struct plan {
	const char *ports[MAX_TEST_PORTS];
	struct dataplane_config devices;
	bool sends[MAX_TEST_PORTS];
	uint8_t port_of[ID_COUNT]; /* where each should come back, ANY_PORT, or NOWHERE */
	uint16_t destinations[ID_COUNT];
	uint16_t rank_of[ID_COUNT]; /* a destination's place in that list */
	size_t destination_count;
	uint16_t first_source;
	uint32_t source_count; /* 0: each port sends as its own id */
	bool goes_both_ways;
	struct offer offer;
	enum role role;
	uint16_t id; /* of port 0; the others follow */
	struct mac router_mac;
	uint64_t wait_ms, drain_ms;
	int cpu; /* the first */
	bool quiet, trials_from_input;
	const char *export_directory;
};

static inline size_t plan_flow_count(const struct plan *plan)
{
	return plan->source_count ? plan->source_count * plan->destination_count : ID_COUNT;
}

/* Answers --help itself, and exits. */
bool plan_read(struct plan *plan, char **argv, struct error *error);

/* A line of KEY=VALUE words, for rate, size, duration, count and catch-up. */
bool offer_amend(struct offer *offer, char *line, struct error *error);
