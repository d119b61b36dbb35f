/* What gsr-pktgen was asked to do. */
#pragma once

#include "dataplane/dataplane.h"
#include "dataplane/tools/pktgen/offer.h"
#include "dataplane/tools/pktgen/replay.h"
#include "dataplane/tools/pktgen/tally.h"

enum { CHECKSUM_SIZE = 4, ANY_PORT = 0xfe, NOWHERE = 0xff };

enum { MAX_TEST_CPUS = 16, MAX_FLOWS = 1 << 22 };

/* Destinations that one port can announce. An LS update also lists the router. */
enum { MAX_ANNOUNCED = MAX_LS_ENTRIES - 1 };

enum role { ROLE_SILENT, ROLE_DV, ROLE_LS };

struct plan {
	const char *ports[MAX_TEST_PORTS];
	struct dataplane_config devices;
	bool sends[MAX_TEST_PORTS];
	uint8_t port_of[ID_COUNT]; /* where each should come back, ANY_PORT, or NOWHERE */
	uint16_t destinations[ID_COUNT];
	uint16_t rank_of[ID_COUNT]; /* a destination's place in that list */
	size_t destination_count;
	uint32_t weight_of[ID_COUNT];
	bool has_weights;
	double zipf; /* the exponent; 0 for none */
	uint16_t source_rank_of[ID_COUNT];
	uint16_t first_source;
	uint32_t source_count; /* 0: each port sends as its own id */
	const char *replay_path;
	struct replay replay; /* Its sources and destinations are the plan's. */
	bool goes_both_ways;
	struct offer offer;
	uint64_t line_rate; /* of each port, in bits a second; 0: as the ports report */
	enum role role;
	uint16_t id; /* of port 0; the others follow */
	struct mac router_mac;
	uint64_t wait_ms, drain_ms;
	int cpu; /* the first */
	bool quiet, trials_from_input;
	const char *export_directory, *series_path;
	uint64_t interval_ms; /* of the series */
};

static inline size_t plan_flow_count(const struct plan *plan)
{
	return plan->source_count ? plan->source_count * plan->destination_count : ID_COUNT;
}

static inline size_t plan_sender_count(const struct plan *plan)
{
	size_t count = 0;

	for (size_t port = 0; port < MAX_TEST_PORTS; port++)
		count += plan->sends[port];
	return count;
}

/* Answers --help itself, and exits. */
bool plan_read(struct plan *plan, char **argv, struct error *error);

/* Whether the offer's settings go together, and with the plan's. */
bool plan_check_offer(const struct plan *plan, const struct offer *offer, struct error *error);
