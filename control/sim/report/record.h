/*
 * What a run leaves behind for its summary. It grows with the scenario, not with the run's length.
 * Times are in microseconds.
 */
#pragma once

#include "control/sim/network.h"

/* A packet in a loop can go round for a long time. */
enum { MAX_RECORDED_PATH = 1024 };

/* One DATA packet. */
struct trip {
	uint16_t source, destination;
	uint64_t sent_at, last_seen_at;
	uint16_t *path;
	size_t path_length;
	uint64_t hops;
	uint64_t instant_hops; /* since time last moved */
	bool ended;
	const char *drop_reason; /* NULL if it was delivered, or is still on its way */
};

/* What followed the start, or a change to the network, until the next change. */
struct episode {
	const struct event *event; /* NULL for the start */
	uint64_t began_at, last_change_at;
	bool converged;
};

struct table_dump {
	uint64_t time;
	uint16_t node;
	bool running;
	bool shows_paths, shows_alternates;
	struct route *routes;
	struct paths *paths; /* of each route, if either is shown */
	size_t route_count;
};

struct record {
	uint64_t packets[PACKET_TYPE_COUNT], bytes[PACKET_TYPE_COUNT], lost[PACKET_TYPE_COUNT];
	struct trip *trips;
	struct episode *episodes;
	struct table_dump *dumps;
	size_t trip_count, episode_count, dump_count;
	size_t first_open_episode; /* simultaneous changes share an outcome */
	uint64_t last_route_change_at;
	uint64_t ended_at;
	bool interrupted;
};

/* Returns the trip's index. */
uint32_t record_start_trip(struct record *record, const struct event *xmit);
void record_visit(struct trip *trip, uint16_t node, uint64_t now);
void record_end_trip(struct trip *trip, const char *drop_reason);

void record_open_episode(struct record *record, const struct event *event, uint64_t now);
void record_close_episodes(struct record *record, bool converged);

struct table_dump table_dump_of(const struct node *node, uint64_t now);
void table_dump_free(struct table_dump *dump);
void record_free(struct record *record);
