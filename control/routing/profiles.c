#include "control/routing/settings.h"

#include "common/wire/packet.h"

#define IN_EVERY_PROFILE .max_paths = 1, .triggered_updates = true, .lsdb_limit = 2000000
#define SPECIFIED_NEIGHBOR_TIMERS \
	.ping_interval = 10000, .neighbor_timeout = 15000, .check_interval = 1000

const char *const profile_names[] = {"classic", "fast", "rip", "incremental", NULL};

const struct profile profiles[] = {
	/* classic */
	{false,
	 {
		 IN_EVERY_PROFILE,
		 SPECIFIED_NEIGHBOR_TIMERS,
		 .infinity = INFINITE_COST,
		 .update_interval = 30000,
		 .route_timeout = 45000,
		 .update_budget = 128,
		 .poison_reverse = true,
		 .omission_withdraws = true,
	 }},
	/* fast */
	{false,
	 {
		 IN_EVERY_PROFILE,	   .ping_interval = 100,      .neighbor_timeout = 400,
		 .loss_patience = 4,	   .check_interval = 50,      .watch_carrier = true,
		 .greet_neighbors = true,  .extensions = true,	      .alternates = true,
		 .cost_window = 1200,	   .infinity = INFINITE_COST, .hop_limit = 255,
		 .update_interval = 30000, .route_timeout = 100000, /* two may be lost */
		 .trigger_gap = 5,	   .repeat_updates = 200,     .update_budget = 1024,
		 .compute_gap = 5,	   .poison_reverse = true,    .omission_withdraws = true,
		 .hold_down = 20,	   .offer_routes = true,      .two_way_check = true,
	 }},
	/* rip */
	{true,
	 {
		 IN_EVERY_PROFILE,
		 SPECIFIED_NEIGHBOR_TIMERS,
		 .count_hops = true,
		 .infinity = 16,
		 .hop_limit = 16,
		 .update_interval = 30000,
		 .route_timeout = 180000,
		 .update_budget = 128,
		 .poison_reverse = true,
		 .garbage_timeout = 120000,
	 }},
	/* incremental */
	{true,
	 {
		 IN_EVERY_PROFILE,
		 SPECIFIED_NEIGHBOR_TIMERS,
		 .watch_carrier = true,
		 .count_hops = true,
		 .infinity = 16,
		 .hop_limit = 16,
		 .update_interval = 50000,
		 .update_jitter = 9000,
		 .route_timeout = 180000,
		 .trigger_delay = 1000,
		 .update_budget = 128,
		 .garbage_timeout = 120000,
		 .changes_only = true,
		 .wide_entries = true,
	 }},
};
