/*
 * A discrete-event loop. A task is a scenario event, a router's alarm, or a packet leaving or
 * arriving. Tasks wait in the event heap, which orders ties as the course simulator does, or in the
 * calendar, which is quicker and keeps ties in order.
 */
#include "control/sim/engine.h"

#include <stdlib.h>

#include "control/sim/report/trace.h"
#include "control/sim/scenario/names.h"
#include "control/sim/traffic.h"

static uint64_t host_now(void *context)
{
	const struct simulation *simulation = ((const struct node *)context)->owner;

	return simulation->options.clock_start + simulation->now / US_PER_MS;
}

static void host_set_alarm(void *context, enum router_alarm alarm, uint32_t delay_ms)
{
	const struct node *node = context;
	struct simulation *simulation = node->owner;
	const uint64_t time = (simulation->now / US_PER_MS + delay_ms) * US_PER_MS;

	simulation_schedule(simulation, LARGER(time, simulation->now),
			    (struct task){.type = TASK_ALARM,
					  .alarm = alarm,
					  .index = node - simulation->network.nodes,
					  .boot_count = node->boot_count});
}

static void host_routes_changed(void *context)
{
	struct node *node = context;

	((struct simulation *)node->owner)->touched = node;
}

static void host_explain(void *context, const char *sentence)
{
	const struct node *node = context;
	const struct simulation *simulation = node->owner;
	char time[SECONDS_TEXT_SIZE], label[NAME_SIZE];

	fprintf(stderr, "%s router %s: %s\n", format_microseconds(simulation->now, time),
		names_label(simulation->scenario, node->id, label), sentence);
}

/* NULL if none of the router's links has a weight. */
static struct port_plan *port_plans(const struct network *network, const struct node *node)
{
	struct port_plan *plans = NULL;

	for (uint16_t port = 0; port < node->port_count; port++) {
		const uint16_t weight = network->ports[node->first_port + port].weight;

		if (weight && !plans)
			plans = must_calloc(node->port_count, sizeof(*plans));
		if (weight)
			plans[port].cost = weight;
	}
	return plans;
}

static void boot(struct simulation *simulation, struct node *node)
{
	static const struct router_host host = {.now = host_now,
						.set_alarm = host_set_alarm,
						.send = traffic_send,
						.routes_changed = host_routes_changed,
						.explain = host_explain};
	const struct simulation_options *options = &simulation->options;
	struct port_plan *plans = port_plans(&simulation->network, node);

	node->owner = simulation;
	node->boot_count++;
	node->table_version = 0;
	node->router = router_init(
		&(struct router_config){
			.id = node->id,
			.port_count = node->port_count,
			.protocol = options->protocol,
			.settings = *node->settings,
			.ports = plans,
			.seed = options->seed << 32 ^ node->boot_count << 16 ^ node->id,
			.first_sequence = options->first_sequence +
					  ls_sequence_at(options->same_sequence
								 ? 0
								 : simulation->now / US_PER_MS) -
					  ls_sequence_at(0),
		},
		&host, node);
	free(plans);
	router_explain(node->router, options->log_level == LEVEL_DEBUG);
}

static void run_alarm(struct simulation *simulation, struct task task)
{
	struct node *node = &simulation->network.nodes[task.index];

	if (!node->router || task.boot_count != node->boot_count)
		return;
	if (simulation->options.trace)
		trace_at(simulation->now, "Event_Alarm on node %u", node->id);
	router_alarm(node->router, task.alarm);
}

static void dump_routes(struct simulation *simulation, uint32_t id, uint64_t time)
{
	struct record *record = &simulation->record;

	for (size_t i = 0; i < simulation->network.node_count; i++) {
		const struct node *node = &simulation->network.nodes[i];

		if (id != ALL_NODES && id != node->id)
			continue;
		struct table_dump dump = table_dump_of(node, time);

		if (simulation->options.trace) {
			trace_table(&dump);
			table_dump_free(&dump);
		} else {
			*ARRAY_APPEND(record->dumps, record->dump_count) = dump;
		}
	}
}

static void close_episodes(struct simulation *simulation)
{
	record_close_episodes(&simulation->record, network_is_converged(&simulation->network));
}

static void note_route_change(struct simulation *simulation)
{
	struct node *node = simulation->touched;
	uint64_t version = router_table_version(node->router);

	if (version != node->table_version)
		simulation->record.last_route_change_at = simulation->now;
	node->table_version = version;
	simulation->touched = NULL;
}

static void report_carrier(struct simulation *simulation, const struct link_end *end)
{
	struct router *router = simulation->network.nodes[end->node].router;

	if (!router)
		return;
	node_find_alternates(router); /* as gsrd does whenever it has time */
	router_port_event(router, end->port,
			  end->lacks_carrier ? PORT_CARRIER_DOWN : PORT_CARRIER_UP);
	if (simulation->touched && !simulation->options.trace)
		note_route_change(simulation);
}

static void change_link(struct simulation *simulation, const struct event *event)
{
	const struct link *link = &simulation->scenario->links[event->link];
	const struct link_end *end = network_link(&simulation->network, link);

	if (!network_change_link(&simulation->network, link, event))
		return;
	report_carrier(simulation, end);
	report_carrier(simulation, &simulation->network.ports[end->far_end]);
}

static void change_network(struct simulation *simulation, const struct event *event)
{
	struct record *record = &simulation->record;
	struct node *node = network_node(&simulation->network, event->ids[0]);

	if (!simulation->options.trace) {
		if (record->episodes[record->episode_count - 1].began_at < simulation->now)
			close_episodes(simulation);
		record_open_episode(record, event, simulation->now);
	}
	if (event_is_on_link(event)) {
		change_link(simulation, event);
		return;
	}
	/* Starting a running router restarts it. */
	router_free(node->router);
	node->router = NULL;
	if (event->type == EVENT_ROUTER_START)
		boot(simulation, node);
}

static void run_event(struct simulation *simulation, const struct event *event)
{
	if (simulation->options.trace)
		trace_event(simulation->scenario, event);
	if (event->type == EVENT_XMIT)
		traffic_originate(simulation, event);
	else if (event->type == EVENT_DUMP_ROUTES)
		dump_routes(simulation, event->ids[0], simulation->now);
	else
		change_network(simulation, event);
}

static void run_task(struct simulation *simulation, struct task task)
{
	if (task.microsecond)
		simulation_defer(simulation, task);
	else if (task.type == TASK_TRANSMIT)
		traffic_transmit(simulation, task);
	else if (task.type == TASK_ARRIVE)
		traffic_arrive(simulation, task);
	else if (task.type == TASK_ALARM)
		run_alarm(simulation, task);
	else
		run_event(simulation, &simulation->scenario->events[task.index]);
	if (simulation->touched && !simulation->options.trace)
		note_route_change(simulation);
}

static void run_by_event_heap(struct simulation *simulation, uint64_t end)
{
	struct event_heap *event_heap = &simulation->event_heap;

	for (bool past_end = false;
	     !past_end && event_heap->count > 0 && !*simulation->options.interrupted;) {
		past_end = event_heap_next_time(event_heap) > end;
		/* The course simulator's trace shows one event past the end. A summary does not. */
		if (simulation->options.trace ? ferror_unlocked(stdout) : past_end)
			break;
		simulation->now = event_heap_next_time(event_heap) * US_PER_MS;
		run_task(simulation, event_heap_next(event_heap));
		event_heap_pop(event_heap); /* only now, which affects the order of ties */
	}
}

/* Thousands of routers do not fit the caches; looking ahead lets their misses overlap. */
static void run_list(struct simulation *simulation, struct task_list list)
{
	enum { LOOK_AHEAD = 64 };

	for (size_t first = 0; first < list.count; first += LOOK_AHEAD) {
		size_t beyond = SMALLER(first + LOOK_AHEAD, list.count);

		for (size_t i = first; i < beyond; i++)
			if (list.tasks[i].type == TASK_ARRIVE)
				traffic_expect(simulation, list.tasks[i]);
		for (size_t i = first; i < beyond; i++)
			run_task(simulation, list.tasks[i]);
	}
	free(list.tasks);
}

static void run_rest_of_millisecond(struct simulation *simulation)
{
	const uint64_t start = simulation->now;

	for (uint64_t next = 0;
	     !*simulation->options.interrupted &&
	     (next = calendar_next_time(simulation->this_ms, next)) < US_PER_MS;) {
		simulation->now = start + next;
		run_list(simulation, calendar_take(simulation->this_ms, next));
	}
}

static void run_by_calendar(struct simulation *simulation, uint64_t end)
{
	struct event_heap *distant = &simulation->event_heap;

	while (!*simulation->options.interrupted && !ferror_unlocked(stdout)) {
		uint64_t next =
			calendar_next_time(simulation->calendar, simulation->now / US_PER_MS);

		if (distant->count > 0)
			next = SMALLER(next, event_heap_next_time(distant));
		if (next > end)
			break;
		simulation->now = next * US_PER_MS;
		for (; distant->count > 0 && event_heap_next_time(distant) == next;
		     event_heap_pop(distant))
			run_task(simulation, event_heap_next(distant));
		run_list(simulation, calendar_take(simulation->calendar, next));
		if (simulation->this_ms && next < end &&
		    calendar_next_time(simulation->calendar, next) != next)
			run_rest_of_millisecond(simulation);
	}
}

/*
 * With the heap, a summary describes the same run as the trace. A run of millions of packets is
 * never traced, and the heap would take most of its time, so that uses the calendar.
 */
static bool is_too_long_to_trace(const struct scenario *scenario,
				 const struct simulation_options *options)
{
	const double length = scenario->end_ms == NO_END ? 0 : (double)scenario->end_ms;
	const double floods =
		(1 + length / options->settings.update_interval) * (double)scenario->node_count;

	return !options->trace &&
	       (floods + length / options->settings.ping_interval) * (double)scenario->link_count >
		       5e6;
}

static void run_to_the_end(struct simulation *simulation)
{
	const uint64_t end = SMALLER(simulation->scenario->end_ms, MAX_TIME_MS);
	struct record *record = &simulation->record;

	if (simulation->calendar)
		run_by_calendar(simulation, end);
	else
		run_by_event_heap(simulation, end);
	record->interrupted = *simulation->options.interrupted;
	record->ended_at = record->interrupted || simulation->scenario->end_ms == NO_END
				   ? simulation->now
				   : end * US_PER_MS;
}

static bool needs_microseconds(const struct link_values *values)
{
	return values->delay_us % US_PER_MS != 0 || values->jitter_us > 0;
}

/*
 * The heap counts whole ms. It also reorders packets that leave on a link in the same ms, and the
 * extensions need their order.
 */
static void choose_queues(struct simulation *simulation)
{
	const struct scenario *scenario = simulation->scenario;
	const struct simulation_options *options = &simulation->options;
	bool is_fine = false, has_extensions = options->settings.extensions;

	for (size_t i = 0; i < 2 * scenario->link_count; i++)
		is_fine |= needs_microseconds(&scenario->links[i / 2].from[i % 2]);
	for (size_t i = 0; i < scenario->event_count; i++)
		is_fine |= needs_microseconds(&scenario->events[i].values);
	for (size_t i = 0; i < scenario->node_count; i++)
		has_extensions |= options->node_settings[i].extensions;
	if (is_fine)
		simulation->this_ms = must_calloc(1, sizeof(*simulation->this_ms));
	if (is_fine || has_extensions || is_too_long_to_trace(scenario, options))
		simulation->calendar = must_calloc(1, sizeof(*simulation->calendar));
}

struct simulation *simulation_run(const struct scenario *scenario,
				  const struct simulation_options *options)
{
	struct simulation *simulation = must_calloc(1, sizeof(*simulation));

	simulation->scenario = scenario;
	simulation->options = *options;
	simulation->random = options->seed;
	network_build(&simulation->network, scenario);
	for (size_t i = 0; i < scenario->node_count; i++)
		network_node(&simulation->network, scenario->nodes[i].id)->settings =
			&options->node_settings[i];
	choose_queues(simulation);
	if (options->trace)
		trace_preamble(scenario);
	for (size_t i = 0; i < scenario->event_count; i++)
		if (event_is_simulated(&scenario->events[i]))
			event_heap_push(&simulation->event_heap, scenario->events[i].time_ms,
					(struct task){.type = TASK_EVENT, .index = i});
	record_open_episode(&simulation->record, NULL, 0);
	for (size_t i = 0; i < simulation->network.node_count; i++)
		boot(simulation, &simulation->network.nodes[i]);
	run_to_the_end(simulation);
	if (options->final_tables)
		dump_routes(simulation, ALL_NODES, simulation->record.ended_at);
	if (options->trace)
		puts("Simulator has ended.");
	else
		close_episodes(simulation);
	return simulation;
}

static void discard(struct task task)
{
	if (task.type == TASK_TRANSMIT || task.type == TASK_ARRIVE)
		traffic_release(task.packet);
}

static void free_calendar(struct calendar *calendar)
{
	for (size_t time = 0; calendar && time < CALENDAR_SPAN; time++) {
		struct task_list list = calendar_take(calendar, time);

		for (size_t i = 0; i < list.count; i++)
			discard(list.tasks[i]);
		free(list.tasks);
	}
	free(calendar);
}

void simulation_free(struct simulation *simulation)
{
	struct event_heap *event_heap = &simulation->event_heap;

	for (; event_heap->count > 0; event_heap_pop(event_heap))
		discard(event_heap_next(event_heap));
	free_calendar(simulation->calendar);
	free_calendar(simulation->this_ms);
	traffic_release(simulation->current_packet);
	event_heap_free(event_heap);
	record_free(&simulation->record);
	network_free(&simulation->network);
	free(simulation);
}
