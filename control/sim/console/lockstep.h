/* The console's network: LS routers whose clocks move one tick at a time, on instant links. */
#pragma once

#include "control/routing/router.h"
#include "control/sim/console/infile.h"

struct station {
	struct lockstep *network;
	const struct infile_router *plan;
	struct port_plan *ports; /* one for each link, and a last one where one-way links arrive */
	struct router *router;
	uint64_t ticks; /* they stand still while it is shut down */
	bool shut_down;
};

struct delivery {
	struct station *to;
	uint16_t port;
	uint16_t size;
	uint8_t *packet;
};

struct lockstep {
	struct station *stations; /* in the file's order */
	size_t station_count;
	struct delivery *deliveries;
	size_t delivery_count;
};

void lockstep_init(struct lockstep *network, const struct infile *infile, uint8_t time_to_live);
void lockstep_tick(struct lockstep *network);
void lockstep_free(struct lockstep *network);
