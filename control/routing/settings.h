/* How a router behaves. A profile is one set of these values; no code asks for its name. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/flow.h"
#include "common/text/arguments.h"
#include "common/text/error.h"

enum protocol { PROTOCOL_DV, PROTOCOL_LS };

extern const char *const protocol_names[];

enum setting_kind {
	SETTING_TIMER, /* ms; time-scale divides it */
	SETTING_NUMBER,
	SETTING_SWITCH,
};

#define MAX_TIMER_MS 86400000

/* One line here adds a flag to gsrd and gsr-sim and a key to the INI file. */
#define ROUTING_SETTINGS(X)                                                                       \
	X(ping_interval, TIMER, 1, MAX_TIMER_MS, "time between PINGs")                            \
	X(neighbor_timeout, TIMER, 1, MAX_TIMER_MS,                                               \
	  "a neighbour that is silent for longer is lost")                                        \
	X(loss_patience, NUMBER, 0, 100, "how much longer to wait on a lossy link")               \
	X(check_interval, TIMER, 1, MAX_TIMER_MS, "time between checks for timeouts")             \
	X(watch_carrier, SWITCH, 0, 1, "act at once when a port's carrier goes or returns")       \
	X(greet_neighbors, SWITCH, 0, 1, "PING a new neighbour and send it everything at once")   \
	X(extensions, SWITCH, 0, 1, "loop-free DV, acknowledged updates and goodbyes")            \
	X(alternates, SWITCH, 0, 1, "keep a loop-free alternate next hop for each route")         \
	X(max_paths, NUMBER, 1, MAX_PATHS, "equal-cost next hops in use for one destination")     \
	X(count_hops, SWITCH, 0, 1, "every link costs 1, not its round trip")                     \
	X(cost_noise, NUMBER, 0, 65535, "ms by which scheduling may lengthen a round trip")       \
	X(cost_window, TIMER, 0, MAX_TIMER_MS,                                                    \
	  "how long a higher round trip must last to become the cost")                            \
	X(infinity, NUMBER, 2, 65535, "the cost at which a destination is unreachable")           \
	X(hop_limit, NUMBER, 0, 255, "drop DATA and LS after this many hops (0: no limit)")       \
	X(update_interval, TIMER, 1, MAX_TIMER_MS, "time between periodic updates")               \
	X(update_jitter, TIMER, 0, MAX_TIMER_MS,                                                  \
	  "a random time of up to this is added to update-interval")                              \
	X(route_timeout, TIMER, 1, MAX_TIMER_MS,                                                  \
	  "a route or LS entry expires if it is not refreshed for this long")                     \
	X(triggered_updates, SWITCH, 0, 1, "send an update when something changes")               \
	X(trigger_delay, TIMER, 0, MAX_TIMER_MS,                                                  \
	  "how long a triggered update waits for more changes")                                   \
	X(trigger_gap, TIMER, 0, MAX_TIMER_MS, "the least time between triggered updates")        \
	X(repeat_updates, TIMER, 0, MAX_TIMER_MS,                                                 \
	  "on a lossy link, repeat plain updates that are this recent")                           \
	X(update_budget, NUMBER, 1, 1000000,                                                      \
	  "kB/s of triggered updates; beyond that they are merged")                               \
	X(compute_gap, TIMER, 0, MAX_TIMER_MS, "the least time between route computations")       \
	X(poison_reverse, SWITCH, 0, 1, "DV: poison routes towards their next hop, or omit them") \
	X(omission_withdraws, SWITCH, 0, 1, "DV: leaving a route out withdraws it")               \
	X(garbage_timeout, TIMER, 0, MAX_TIMER_MS,                                                \
	  "DV: without omission-withdraws, advertise a lost route as infinite for this long")     \
	X(changes_only, SWITCH, 0, 1, "DV: triggered updates hold only what changed")             \
	X(wide_entries, SWITCH, 0, 1, "DV: entries of 8 bytes")                                   \
	X(dv_self_entry, SWITCH, 0, 1, "DV: add (own id, 0) to updates")                          \
	X(hold_down, TIMER, 0, MAX_TIMER_MS,                                                      \
	  "DV: after a route gets worse, ignore plain neighbours' costlier offers for this long") \
	X(offer_routes, SWITCH, 0, 1, "DV: answer a neighbour that lacks a route of ours")        \
	X(two_way_check, SWITCH, 0, 1, "LS: use a link only if both ends report it")              \
	X(lsdb_limit, NUMBER, 1, UINT32_MAX, "LS: the most links in the database")

#define AS_FIELD(name, kind, min, max, help) uint32_t name;
struct routing_settings {
	ROUTING_SETTINGS(AS_FIELD)
};
#undef AS_FIELD

#define AS_INDEX(name, kind, min, max, help) SETTING_##name,
enum { ROUTING_SETTINGS(AS_INDEX) ROUTING_SETTING_COUNT };
#undef AS_INDEX

/* What a user asked for, in any order: a profile, changes to it, and a time scale. */
struct routing_choices {
	unsigned profile;
	double time_scale; /* 0: not given */
	bool given[ROUTING_SETTING_COUNT];
	struct routing_settings values;
};

bool routing_has_key(const char *key);
bool routing_choose(struct routing_choices *choices, const char *key, const char *value,
		    struct error *error);

/*
 * For a reload. `old` is the file as it was, `fresh` as it is now, and `changed` is `old` with
 * gsrctl's changes. Each setting that the file has not changed takes its value from `changed`.
 */
void routing_keep_changes(struct routing_choices *fresh, const struct routing_choices *old,
			  const struct routing_choices *changed);

/* Takes the value of the current flag, for which routing_has_key() holds. */
bool routing_take_value(struct arguments *arguments, struct error *error);

/* Fails if the settings contradict each other. */
bool routing_resolve(const struct routing_choices *choices, enum protocol protocol,
		     struct routing_settings *settings, struct error *error);

void routing_describe_flags(void);

/* profiles.c: the named sets of settings. docs/profiles.md explains them. */

struct profile {
	bool dv_only;
	struct routing_settings settings;
};

/* The first is the default. The names end with NULL. */
extern const char *const profile_names[];
extern const struct profile profiles[];
