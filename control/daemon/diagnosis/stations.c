/*
 * Keeps a record for each router heard on a port: its address, its clock's offset, and our
 * unanswered PINGs. A mistake is reported only when its sign repeats, since a restart or a replaced
 * router gives the same sign once.
 */
#include "control/daemon/diagnosis/stations.h"

#include <stdlib.h>

enum {
	ONE_WAY_ROUNDS = 3,
	TURNS = 4,
	SPECIFIED_TIMEOUT_MS = 15000, /* the others may PING more slowly than we do */
	SHORTEST_ROUND_MS = 1500,     /* so that a long delay is not mistaken for no answer */
	WIDE_ENTRY_SIZE = 2 * ENTRY_SIZE,
};

struct station *stations_find(struct stations *stations, uint16_t port, uint16_t id, uint64_t now)
{
	struct station *station =
		&stations->records[stations->config->port_plans[port].shared
					   ? MAX_PORTS + (id + port * 1021U) % SHARED_STATIONS
					   : port];

	if (!station->is_used || station->port != port || station->id != id)
		*station = (struct station){
			.is_used = true, .port = port, .id = id, .updated_at = now};
	return station;
}

/* One or two changes may be a replaced router. Only repeated changes mean two routers. */
static bool keeps_changing(const struct stations *stations, struct churn *churn, uint64_t now)
{
	const uint32_t span =
		LARGER(stations->config->settings.neighbor_timeout, SPECIFIED_TIMEOUT_MS);

	churn->count = now - churn->last_at > span ? 1 : churn->count + 1;
	churn->last_at = now;
	return churn->count >= TURNS;
}

static void check_address(struct stations *stations, struct station *station,
			  const struct sighting *seen)
{
	char one[MAC_TEXT_SIZE], other[MAC_TEXT_SIZE];

	if (!mac_equal(seen->from, station->mac) && !mac_equal(station->mac, (struct mac){0}) &&
	    keeps_changing(stations, &station->address_changes, seen->now))
		problem_report(stations->problems, PROBLEM_duplicate_id, station->port,
			       "duplicate id: both %s and %s call themselves router %u; give each "
			       "an id of its own",
			       mac_format(seen->from, one), mac_format(station->mac, other),
			       station->id);
	station->mac = seen->from;
}

static void check_sharing(struct stations *stations, const struct sighting *seen)
{
	uint16_t *last_id = &stations->ports[seen->port].id;

	if (!stations->config->port_plans[seen->port].shared && seen->header.source != *last_id &&
	    keeps_changing(stations, &stations->ports[seen->port].changes, seen->now))
		problem_report(
			stations->problems, PROBLEM_unshared_segment, seen->port,
			"routers %u and %u both PING on it, and keep replacing each other as its "
			"neighbour; set \"shared = %u\", or give each a link of its own",
			*last_id, seen->header.source, seen->port);
	*last_id = seen->header.source;
}

static uint32_t distance(uint32_t one, uint32_t other)
{
	return SMALLER(one - other, other - one);
}

/*
 * One id on two ports may be parallel links. Then the PINGs on both carry one clock, and differ by
 * no more than the links' delays. A clock must first be seen to run steadily, since a router may
 * have restarted, or may write its timestamps in another way.
 */
static void check_clock(struct stations *stations, struct station *station,
			const struct sighting *seen)
{
	const struct station **last = &stations->last_to_ping[station->id % SHARED_STATIONS],
			     *twin = *last;
	const uint32_t offset = seen->timestamp - (uint32_t)seen->now,
		       noise = stations->config->settings.cost_noise + 1;

	if (distance(offset, station->clock_offset) > station->round_trip + noise)
		station->steady_since = 0;
	else if (!station->steady_since)
		station->steady_since = seen->now;
	station->clock_offset = offset;
	*last = station;
	if (!twin || twin == station || twin->id != station->id || !twin->round_trip ||
	    !station->round_trip || !twin->steady_since || !station->steady_since)
		return;
	const uint32_t slack = LARGER(twin->round_trip, station->round_trip) + noise;

	if (seen->now - LARGER(twin->steady_since, station->steady_since) > slack &&
	    distance(offset, twin->clock_offset) > slack)
		problem_report(stations->problems, PROBLEM_duplicate_id, WHOLE_ROUTER,
			       "duplicate id: ports %u and %u both lead to a router %u, and their "
			       "clocks show that these are two routers; give each an id of its own",
			       twin->port, station->port, station->id);
}

static void check_both_ways(struct stations *stations, struct station *station, uint64_t now)
{
	/*
	 * Allow a little less than a full interval, since the neighbour may PING exactly as often
	 * as we do.
	 */
	const uint32_t round = stations->config->settings.ping_interval / 10 * 9;

	if (station->unanswered > 0 &&
	    now - station->unanswered_at < LARGER(round, SHORTEST_ROUND_MS))
		return;
	station->unanswered_at = now;
	if (++station->unanswered >= ONE_WAY_ROUNDS)
		problem_report(
			stations->problems, PROBLEM_one_way_link, station->port,
			"one-way link: we hear router %u's PINGs, but ours get no answer; check "
			"the cable, any filter on the way, and the link's loss and delay",
			station->id);
}

static void note_refusal(struct stations *stations, const struct sighting *seen)
{
	const struct config *config = stations->config;

	if (seen->verdict == DROP_own_id)
		problem_report(
			stations->problems, PROBLEM_duplicate_id, seen->port,
			"duplicate id: it hears PINGs from a router %u; give that one another id, "
			"or, if this port leads back to this router, remove the loop",
			config->id);
	if (seen->verdict == DROP_wrong_protocol)
		problem_report(stations->problems, PROBLEM_wrong_protocol, seen->port,
			       "the neighbour runs protocol %s and this router %s, so they "
			       "exchange no routes; give both the same",
			       protocol_names[config->protocol == PROTOCOL_DV],
			       protocol_names[config->protocol]);
}

void stations_note_packet(struct stations *stations, const struct sighting *seen)
{
	const uint8_t type = seen->header.type;

	note_refusal(stations, seen);
	if (seen->verdict == DROP_own_id || (type == PACKET_PONG && seen->verdict != NOT_DROPPED))
		return;
	/* A flooded update names its origin, not its sender. */
	if (type == PACKET_LS) {
		stations->records[seen->port].updated_at = seen->now;
		return;
	}
	struct station *station =
		stations_find(stations, seen->port, seen->header.source, seen->now);

	if (type == PACKET_DV || type == PACKET_DV_CHANGES || type == PACKET_LS_CHANGES)
		station->updated_at = seen->now;
	if (type == PACKET_PONG) {
		station->round_trip = LARGER((uint32_t)seen->now - seen->timestamp, 1);
		station->unanswered = 0;
	}
	if (type != PACKET_PING)
		return;
	check_address(stations, station, seen);
	check_sharing(stations, seen);
	check_clock(stations, station, seen);
	check_both_ways(stations, station, seen->now);
}

/*
 * A wide entry begins with two zeros and ends with three. Read as narrow, it has a route of cost 0.
 */
static bool looks_wide(const uint8_t *entries, size_t size)
{
	for (size_t at = 0; size % WIDE_ENTRY_SIZE == 0 && at < size; at += WIDE_ENTRY_SIZE)
		if (get16(entries + at) != 0 || get32(entries + at + ENTRY_SIZE) << 8 != 0)
			return false;
	return size % WIDE_ENTRY_SIZE == 0;
}

static uint16_t highest_cost(const uint8_t *entries, size_t size)
{
	uint16_t highest = 0;

	for (size_t i = 0; i < size / ENTRY_SIZE; i++)
		highest = LARGER(highest, entry_read(entries, i).cost);
	return highest;
}

void stations_check_dv(struct stations *stations, uint16_t port, const struct header *header,
		       const uint8_t *packet)
{
	const struct routing_settings *settings = &stations->config->settings;
	const uint8_t *entries = packet + HEADER_SIZE;
	const size_t size = header->size - HEADER_SIZE;
	const bool is_wide = looks_wide(entries, size);

	/* One narrow route to router 0, and then the sender's entry for itself, looks the same. */
	if (size == 0 ||
	    (size == WIDE_ENTRY_SIZE && is_wide && get16(entries + ENTRY_SIZE) == header->source))
		return;
	if (is_wide != settings->wide_entries)
		problem_report(
			stations->problems, PROBLEM_incompatible_profile, port,
			"router %u runs an incompatible profile: its DV entries have %d bytes and "
			"ours %d, so routes are misread; use incremental on both, or on neither",
			header->source, is_wide ? WIDE_ENTRY_SIZE : ENTRY_SIZE,
			is_wide ? ENTRY_SIZE : WIDE_ENTRY_SIZE);
	else if (!is_wide && settings->count_hops &&
		 highest_cost(entries, size) > settings->infinity)
		problem_report(stations->problems, PROBLEM_incompatible_profile, port,
			       "router %u runs an incompatible profile: it reports costs above our "
			       "infinity of %u hops; give both the same profile and infinity",
			       header->source, settings->infinity);
}

void stations_check_updates(struct stations *stations, const struct neighbor *neighbor,
			    uint64_t now)
{
	const struct config *config = stations->config;
	const struct station *station = stations_find(stations, neighbor->port, neighbor->id, now);

	if (config->protocol == PROTOCOL_LS && config->port_plans[neighbor->port].shared)
		return;
	if (now - station->updated_at > config->settings.route_timeout)
		problem_report(
			stations->problems, PROBLEM_incompatible_profile, neighbor->port,
			"router %u has sent no update within route-timeout, so its routes lapse; "
			"it may run an incompatible profile or time-scale, or its updates are lost",
			neighbor->id);
}
