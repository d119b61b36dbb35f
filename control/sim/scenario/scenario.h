/* A scenario file: routers, links and timed events. docs/scenarios.md has the format. */
#pragma once

#include <stdint.h>

#include <jansson.h>

#include "common/host_routes.h"
#include "common/text/error.h"

enum {
	SCENARIO_FORMAT_VERSION = 1,
	MAX_NODES = 10000, /* each router holds a route to each, so memory grows as the square */
	MAX_LINKS = 1000000,
	MAX_EVENTS = 2000000,
	MAX_SETTINGS = 100000,
	MAX_ATTACHMENTS = 1000,
	MAX_DELAY_MS = 3600000,
	MAX_QUEUE_FRAMES = 1000000,
	NAME_SIZE = 256,
};

#define MAX_TIME_MS 100000000000ULL
#define NO_END UINT64_MAX
#define ALL_NODES UINT32_MAX

struct declared_node {
	uint16_t id;
	char *name;		    /* or NULL */
	double latitude, longitude; /* or NAN */
	char *command;		    /* that gsr-lab runs in place of gsrd, or NULL */
	unsigned command_line;
};

/* Of one direction of a link. Only gsr-lab uses the rate and the queue. */
struct link_values {
	uint32_t delay_us, jitter_us;
	double loss;
	uint64_t rate;	/* bits a second, or 0 */
	uint32_t queue; /* frames, or 0 */
};

/* Bits that stand for those values. */
enum { SETS_DELAY = 1, SETS_LOSS = 2, SETS_RATE = 4, SETS_JITTER = 8, SETS_QUEUE = 16 };

struct link {
	uint16_t ends[2]; /* ids, as declared */
	uint16_t ports[2];
	uint16_t weight; /* or 0 */
	unsigned line;
	struct link_values from[2]; /* for what each end sends */
};

/* One of gsrd's settings. */
struct node_setting {
	uint32_t id; /* or ALL_NODES */
	char *key, *value;
	unsigned line; /* 0 if it is from the command line */
};

/* A host behind a router, or an interface of the machine that is joined to one. */
struct attachment {
	char *name; /* of the host or the interface */
	bool is_outside, has_subnet;
	struct host_route route;
};

enum event_type {
	EVENT_XMIT,
	EVENT_LINK_DYING,
	EVENT_LINK_COMING_UP,
	EVENT_CHANGE_DELAY,
	EVENT_ROUTER_STOP,
	EVENT_ROUTER_START,
	EVENT_DUMP_ROUTES,
	EVENT_FLOW,
	EVENT_EXEC,
	EVENT_END,
};

extern const char *const event_names[];

struct event {
	uint64_t time_ms;
	enum event_type type;
	uint32_t ids[2];      /* a pair as written, or one router, or ALL_NODES */
	const char *hosts[2]; /* where a host behind that router is meant, its name */
	uint32_t link;	      /* the index of the pair's link */
	uint16_t parallel;    /* which of the pair's links, from 1; 0 stands for the last */
	bool drops_carrier, is_oneway;
	unsigned sets;		   /* which of the values are given */
	struct link_values values; /* a flow has a rate here, or 0 for TCP */
	uint64_t duration_ms;
	unsigned line;
	char *text;
	const char *command; /* within the text */
};

/* The times of one kind that had more digits than we keep. */
struct rounding {
	size_t count;
	unsigned first_line;
};

struct scenario {
	struct declared_node *nodes; /* these five are in file order */
	struct link *links;
	struct event *events;
	struct node_setting *settings;
	struct attachment *attachments;
	size_t node_count, link_count, event_count, setting_count, attachment_count;
	uint16_t *node_places; /* by id: the index in `nodes` plus 1, or 0 */
	json_t *names;	       /* see names.c */
	uint64_t end_ms;
	bool has_seed;
	uint64_t seed;
	struct rounding rounded_delays, rounded_times;
};

bool scenario_load(struct scenario *scenario, const char *path, struct error *error);
void scenario_free(struct scenario *scenario);
json_t *scenario_json(const struct scenario *scenario);

/* Adds "ROUTER:KEY=VALUE", "all:KEY=VALUE" or "KEY=VALUE" from the command line. */
bool scenario_add_setting(struct scenario *scenario, const char *text, struct error *error);

/* The index in `nodes` of one that is declared. */
static inline size_t scenario_place(const struct scenario *scenario, uint16_t id)
{
	return scenario->node_places[id] - 1;
}

/* NULL if it is not declared. */
static inline const struct declared_node *scenario_node(const struct scenario *scenario,
							uint16_t id)
{
	return scenario->node_places[id] ? &scenario->nodes[scenario_place(scenario, id)] : NULL;
}

static inline bool event_is_on_link(const struct event *event)
{
	return event->type >= EVENT_LINK_DYING && event->type <= EVENT_CHANGE_DELAY;
}

/* The others are for gsr-lab, or only say when to stop. */
static inline bool event_is_simulated(const struct event *event)
{
	return event->type <= EVENT_DUMP_ROUTES;
}

static inline void link_values_change(struct link_values *values, unsigned sets,
				      const struct link_values *changes)
{
	if (sets & SETS_DELAY)
		values->delay_us = changes->delay_us;
	if (sets & SETS_LOSS)
		values->loss = changes->loss;
	if (sets & SETS_RATE)
		values->rate = changes->rate;
	if (sets & SETS_JITTER)
		values->jitter_us = changes->jitter_us;
	if (sets & SETS_QUEUE)
		values->queue = changes->queue;
}
