#include "control/sim/report/record.h"

#include <stdlib.h>

#include "common/text/parse.h"

uint32_t record_start_trip(struct record *record, const struct event *xmit)
{
	*ARRAY_APPEND(record->trips, record->trip_count) =
		(struct trip){.source = xmit->ids[0],
			      .destination = xmit->ids[1],
			      .sent_at = xmit->time_ms * US_PER_MS};
	return record->trip_count - 1;
}

void record_visit(struct trip *trip, uint16_t node, uint64_t now)
{
	trip->hops += trip->path_length > 0;
	trip->instant_hops = now == trip->last_seen_at ? trip->instant_hops + 1 : 0;
	trip->last_seen_at = now;
	if (trip->path_length < MAX_RECORDED_PATH)
		*ARRAY_APPEND(trip->path, trip->path_length) = node;
}

void record_end_trip(struct trip *trip, const char *drop_reason)
{
	trip->ended = true;
	trip->drop_reason = drop_reason;
}

void record_open_episode(struct record *record, const struct event *event, uint64_t now)
{
	*ARRAY_APPEND(record->episodes, record->episode_count) =
		(struct episode){.event = event, .began_at = now};
}

void record_close_episodes(struct record *record, bool converged)
{
	while (record->first_open_episode < record->episode_count) {
		struct episode *episode = &record->episodes[record->first_open_episode++];

		episode->last_change_at = LARGER(record->last_route_change_at, episode->began_at);
		episode->converged = converged;
	}
}

struct table_dump table_dump_of(const struct node *node, uint64_t now)
{
	struct table_dump dump = {.time = now,
				  .node = node->id,
				  .running = node->router != NULL,
				  .shows_paths = node->settings->max_paths > 1,
				  .shows_alternates = node->settings->alternates};

	if (!dump.running)
		return dump;
	dump.routes = router_routes(node->router, &dump.route_count);
	if (!dump.shows_paths && !dump.shows_alternates)
		return dump;
	node_find_alternates(node->router);
	dump.paths = must_calloc(dump.route_count, sizeof(*dump.paths));
	for (size_t i = 0; i < dump.route_count; i++)
		dump.paths[i] = router_paths(node->router, &dump.routes[i]);
	return dump;
}

void table_dump_free(struct table_dump *dump)
{
	free(dump->routes);
	free(dump->paths);
}

void record_free(struct record *record)
{
	for (size_t i = 0; i < record->trip_count; i++)
		free(record->trips[i].path);
	for (size_t i = 0; i < record->dump_count; i++)
		table_dump_free(&record->dumps[i]);
	free(record->trips);
	free(record->episodes);
	free(record->dumps);
}
