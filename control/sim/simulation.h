/* The state of a run: a routing core for each node of a scenario, in virtual time. */
#pragma once

#include <signal.h>

#include "common/text/log.h"
#include "common/text/parse.h"
#include "control/sim/calendar.h"
#include "control/sim/report/record.h"

struct simulation_options {
	enum protocol protocol;
	struct routing_settings settings;	/* of routers without their own */
	struct routing_settings *node_settings; /* in the order of the scenario's nodes */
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
	uint64_t now; /* in microseconds; the heap, the calendar and the routers count ms */
	struct event_heap event_heap;
	struct calendar *calendar;     /* NULL where ties must fall as the course's do */
	struct calendar *this_ms;      /* by microsecond; NULL if every delay is of whole ms */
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

/* Moves a task of the present millisecond to the finer calendar. */
static inline void simulation_defer(struct simulation *simulation, struct task task)
{
	const uint16_t microsecond = task.microsecond;

	task.microsecond = 0;
	calendar_add(simulation->this_ms, microsecond, task);
}

/*
 * The two calendars are a hierarchical timing wheel. At the very start of a millisecond, a new task
 * still joins the coarse one, so that it stays behind the earlier tasks that wait there.
 */
static inline void simulation_schedule(struct simulation *simulation, uint64_t time,
				       struct task task)
{
	const uint64_t now_ms = simulation->now / US_PER_MS, due_ms = time / US_PER_MS;

	task.microsecond = time % US_PER_MS;
	if (due_ms == now_ms && simulation->now % US_PER_MS != 0)
		simulation_defer(simulation, task);
	else if (simulation->calendar && due_ms - now_ms < CALENDAR_SPAN)
		calendar_add(simulation->calendar, due_ms, task);
	else
		event_heap_push(&simulation->event_heap, due_ms, task);
}
