/* The state of a run: a routing core for each node of a scenario, in virtual time. */
#pragma once

#include <signal.h>

#include "common/text/log.h"
#include "control/sim/calendar.h"
#include "control/sim/report/record.h"

struct simulation_options {
	enum protocol protocol;
	struct routing_settings settings;
	struct routing_settings others_settings;
	const bool *is_other; /* by id */
	uint64_t seed;
	uint64_t clock_start; /* what the routers' clocks show at time 0 */
	uint32_t first_sequence;
	bool same_sequence; /* after a restart, instead of one from the clock */
	bool trace;	    /* print each event, instead of keeping what a summary needs */
	bool final_tables;
	enum log_level log_level;
	FILE *pcap; /* or NULL */
	const volatile sig_atomic_t *interrupted;
};

struct simulation {
	uint64_t now;
	struct event_heap event_heap;
	struct calendar *calendar;     /* NULL where ties must fall as the course's do */
	struct packet *current_packet; /* the last one received or sent, which the next may share */
	uint32_t current_trip;
	struct node *touched; /* whose routes the current task may have changed */
	uint64_t random;
	struct simulation_options options;
	const struct scenario *scenario;
	struct record record;
	struct network network;
	uint8_t scratch[MAX_PACKET_SIZE];
	uint8_t frame[ETHERNET_HEADER_SIZE + MAX_PACKET_SIZE];
};

static inline void simulation_schedule(struct simulation *simulation, uint64_t delay,
				       struct task task)
{
	if (simulation->calendar && delay < CALENDAR_SPAN)
		calendar_add(simulation->calendar, simulation->now + delay, task);
	else
		event_heap_push(&simulation->event_heap, simulation->now + delay, task);
}
