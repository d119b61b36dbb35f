#include "control/sim/report/trace.h"

#include <stdarg.h>

#include "common/text/parse.h"

void trace_preamble(const struct scenario *scenario)
{
	puts("Step 1: Begin Simulator Initialization...");
	for (size_t i = 0; i < scenario->node_count; i++)
		printf("node: %u\n", scenario->nodes[i].id);
	for (size_t i = 0; i < scenario->link_count; i++) {
		const struct link *link = &scenario->links[i];
		char delay_ms[SECONDS_TEXT_SIZE];

		printf("link: %u %u %s %f\n", link->ends[0], link->ends[1],
		       format_microseconds(link->from[0].delay_us * 1000ULL, delay_ms),
		       link->from[0].loss);
	}
	puts("Reading events...");
	for (size_t i = 0; i < scenario->event_count; i++)
		printf("Line being read is: %s\n", scenario->events[i].text);
	puts("Simulator Initialization complete.\nStep 2: Simulator beginning to run...");
}

void trace_at(uint64_t now, const char *format, ...)
{
	char time[SECONDS_TEXT_SIZE];
	va_list arguments;

	printf("time = %s ", format_microseconds(now, time));
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	putchar('\n');
}

void trace_event(const struct scenario *scenario, const struct event *event)
{
	static const char *const names[] = {
		[EVENT_XMIT] = "Xmit_Data_Pkt",
		[EVENT_LINK_DYING] = "Link_Die",
		[EVENT_LINK_COMING_UP] = "Link_Come_Up",
		[EVENT_CHANGE_DELAY] = "Change_Delay",
		[EVENT_ROUTER_STOP] = "Router_Stop",
		[EVENT_ROUTER_START] = "Router_Start",
		[EVENT_END] = NULL,
	};
	const char *name = names[event->type];
	const uint64_t time = event->time_ms * US_PER_MS;

	if (event->type == EVENT_XMIT)
		trace_at(time, "Event_%s source node %u destination node %u packet type is DATA",
			 name, event->ids[0], event->ids[1]);
	else if (event->is_oneway)
		trace_at(time, "Event_%s (%u,%u) oneway", name, event->ids[0], event->ids[1]);
	else if (event_is_on_link(event))
		trace_at(time, "Event_%s (%u,%u)", name, scenario->links[event->link].ends[0],
			 scenario->links[event->link].ends[1]);
	else if (name)
		trace_at(time, "Event_%s on node %u", name, event->ids[0]);
}

void trace_table(const struct table_dump *dump)
{
	trace_at(dump->time, "Event_Dump_Routes on node %u%s", dump->node,
		 dump->running ? "" : " (stopped)");
	for (size_t i = 0; i < dump->route_count; i++) {
		const struct route *route = &dump->routes[i];

		printf("  destination %u next hop %u port %u cost %u", route->destination,
		       route->next_hop, route->port, route->cost);
		for (unsigned j = 0; dump->shows_paths && j < dump->paths[i].count; j++)
			printf("%s %u:%u", j ? "" : " paths", dump->paths[i].hops[j].next_hop,
			       dump->paths[i].hops[j].port);
		putchar('\n');
	}
}
