/* A scenario file: routers, links and timed events. docs/simulator.md has the format. */
#pragma once

#include <stdint.h>

#include <jansson.h>

#include "common/text/error.h"

enum {
	SCENARIO_FORMAT_VERSION = 1,
	MAX_NODES = 10000, /* each router holds a route to each, so memory grows as the square */
	MAX_LINKS = 1000000,
	MAX_EVENTS = 2000000,
	MAX_DELAY_MS = 3600000,
};

#define MAX_TIME_MS 100000000000ULL
#define NO_END UINT64_MAX
#define ALL_NODES UINT32_MAX

struct link {
	uint16_t ends[2]; /* ids, as declared */
	uint16_t ports[2];
	uint32_t delay_ms;
	double loss;
	uint64_t rate; /* bits a second, or 0; only gsr-lab uses it */
	unsigned line;
};

enum event_type {
	EVENT_XMIT,
	EVENT_LINK_DYING,
	EVENT_LINK_COMING_UP,
	EVENT_CHANGE_DELAY,
	EVENT_ROUTER_STOP,
	EVENT_ROUTER_START,
	EVENT_DUMP_ROUTES,
	EVENT_END,
};

extern const char *const event_names[];

struct event {
	uint64_t time_ms;
	enum event_type type;
	uint32_t ids[2]; /* a pair as written, or one router, or ALL_NODES */
	uint32_t link;	 /* the index of the pair's link */
	bool sets_delay, sets_loss, sets_rate, drops_carrier;
	uint32_t delay_ms;
	double loss;
	uint64_t rate;
	unsigned line;
	char *text;
};

struct scenario {
	uint16_t *nodes; /* these three are in file order */
	struct link *links;
	struct event *events;
	size_t node_count, link_count, event_count;
	uint64_t end_ms;
};

bool scenario_load(struct scenario *scenario, const char *path, struct error *error);
void scenario_free(struct scenario *scenario);
json_t *scenario_json(const struct scenario *scenario);
json_t *event_json(const struct event *event);

static inline bool event_is_on_link(const struct event *event)
{
	return event->type >= EVENT_LINK_DYING && event->type <= EVENT_CHANGE_DELAY;
}
