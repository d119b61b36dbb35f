/*
 * Keeps a record for each router heard on a port: its address, its clock's offset, and our
 * unanswered PINGs. A mistake is reported only when its sign repeats, since a restart or a replaced
 * router gives the same sign once.
 */
#include "control/daemon/observe/stations.h"

#include "control/daemon/observe/problems.h"

enum {
	ONE_WAY_ROUNDS = 3,
	RETURNS = 3,
	STALL_MS = 2100, /* between two checks */
	/* Each point-to-point port has a record. Shared ports compete for these, and the newest
	   wins. */
	SHARED_STATIONS = 4096,
	SPECIFIED_TIMEOUT_MS = 15000, /* the others may PING more slowly than we do */
	SHORTEST_ROUND_MS = 1500,     /* so that a long delay is not mistaken for no answer */
	WIDE_ENTRY_SIZE = 2 * ENTRY_SIZE,
};

/* The recent values of something that should be constant. */
struct churn {
	uint32_t latest, values[8];
	uint8_t count, returns;
	uint64_t since;
};

/* A router that was heard on a port, whether or not it is a neighbour. */
struct station {
	bool is_used;
	uint16_t port, id;
	struct mac mac;
	struct churn addresses;
	uint32_t round_trip;
	uint32_t clock_offset; /* its PINGs' timestamps less our clock */
	uint64_t steady_since; /* that offset has held; 0 if it has just changed */
	uint64_t pinged_at;
	unsigned unanswered; /* our PING rounds, counted whenever its own PING arrives */
	uint64_t unanswered_at;
	uint64_t updated_at; /* or when it became a neighbour */
};

/* A received control packet, and the routing core's verdict on it. */
struct sighting {
	uint16_t port;
	struct mac from;
	struct header header;
	uint32_t timestamp; /* of a PING or PONG */
	enum drop_reason verdict;
	uint64_t now;
};

static const struct config *config;
static struct station records[MAX_PORTS + SHARED_STATIONS];
static struct churn port_ids[MAX_PORTS];		    /* in the PINGs on each port */
static const struct station *last_to_ping[SHARED_STATIONS]; /* by a part of the id */
static uint64_t checked_at;

/* Makes a fresh record if there is none. */
static struct station *find_station(uint16_t port, uint16_t id, uint64_t now)
{
	struct station *station =
		&records[config->ports[port].plan.shared
				 ? MAX_PORTS + (id + port * 1021U) % SHARED_STATIONS
				 : port];

	if (!station->is_used || station->port != port || station->id != id)
		*station = (struct station){
			.is_used = true, .port = port, .id = id, .updated_at = now};
	return station;
}

/*
 * A router that restarts or is replaced brings a new value each time. Only two routers that take
 * turns keep bringing back a recent one.
 */
static bool keeps_returning(struct churn *churn, uint32_t value, uint64_t now)
{
	const uint32_t span = LARGER(config->settings.neighbor_timeout, SPECIFIED_TIMEOUT_MS);
	bool is_return = false;

	if (churn->count > 0 && value == churn->latest)
		return false;
	if (churn->count == 0 || now - churn->since > 2ULL * span)
		*churn = (struct churn){.since = now};
	churn->latest = value;
	for (unsigned i = 0; i < churn->count; i++)
		is_return |= churn->values[i] == value;
	if (!is_return && churn->count < ARRAY_SIZE(churn->values))
		churn->values[churn->count++] = value;
	if (!is_return)
		return false;
	churn->since = now;
	churn->returns += churn->returns < RETURNS;
	return churn->returns == RETURNS;
}

static void check_address(struct station *station, const struct sighting *seen)
{
	char one[MAC_TEXT_SIZE], other[MAC_TEXT_SIZE];

	if (keeps_returning(&station->addresses,
			    get32(seen->from.bytes + 2) ^ get16(seen->from.bytes), seen->now))
		problem_report(PROBLEM_duplicate_id, station->port,
			       "duplicate id: both %s and %s call themselves router %u; give each "
			       "an id of its own",
			       mac_format(seen->from, one), mac_format(station->mac, other),
			       station->id);
	station->mac = seen->from;
}

static void check_sharing(const struct sighting *seen)
{
	const uint32_t last_id = port_ids[seen->port].latest;

	if (!config->ports[seen->port].plan.shared &&
	    keeps_returning(&port_ids[seen->port], seen->header.source, seen->now))
		problem_report(
			PROBLEM_unshared_segment, seen->port,
			"routers %u and %u both PING on it, and keep replacing each other as its "
			"neighbour; set \"shared = %u\", or give each a link of its own",
			last_id, seen->header.source, seen->port);
}

static uint32_t distance(uint32_t one, uint32_t other)
{
	return SMALLER(one - other, other - one);
}

/*
 * One id on two ports may be parallel links. Then the PINGs on both carry one clock, and differ by
 * no more than the links' delays. A clock must first be seen to run steadily, since a router may
 * write its timestamps in another way. The two must also run at the same time, or they may be one
 * router before and after a restart.
 */
static void check_clock(struct station *station, const struct sighting *seen)
{
	const struct station **last = &last_to_ping[station->id % SHARED_STATIONS], *twin = *last;
	const uint32_t offset = seen->timestamp - (uint32_t)seen->now,
		       noise = config->settings.cost_noise + 1;

	if (distance(offset, station->clock_offset) > station->round_trip + noise)
		station->steady_since = 0;
	else if (!station->steady_since)
		station->steady_since = seen->now;
	station->clock_offset = offset;
	station->pinged_at = seen->now;
	*last = station;
	if (!twin || twin == station || twin->id != station->id || !twin->round_trip ||
	    !station->round_trip || !twin->steady_since || !station->steady_since)
		return;
	const uint32_t slack = LARGER(twin->round_trip, station->round_trip) + noise;

	if (twin->pinged_at > LARGER(twin->steady_since, station->steady_since) + slack &&
	    distance(offset, twin->clock_offset) > slack)
		problem_report(PROBLEM_duplicate_id, WHOLE_ROUTER,
			       "duplicate id: ports %u and %u both lead to a router %u, and their "
			       "clocks show that these are two routers; give each an id of its own",
			       twin->port, station->port, station->id);
}

static void check_both_ways(struct station *station, uint64_t now)
{
	/*
	 * Allow a little less than a full interval, since the neighbour may PING exactly as often
	 * as we do.
	 */
	const uint32_t round = config->settings.ping_interval / 10 * 9;

	if (station->unanswered > 0 &&
	    now - station->unanswered_at < LARGER(round, SHORTEST_ROUND_MS))
		return;
	station->unanswered_at = now;
	if (++station->unanswered >= ONE_WAY_ROUNDS)
		problem_report(
			PROBLEM_one_way_link, station->port,
			"one-way link: we hear router %u's PINGs, but ours get no answer; check "
			"the cable, any filter on the way, and the link's loss and delay",
			station->id);
}

static void note_refusal(const struct sighting *seen)
{
	if (seen->verdict == DROP_own_id)
		problem_report(
			PROBLEM_duplicate_id, seen->port,
			"duplicate id: it hears PINGs from a router %u; give that one another id, "
			"or, if this port leads back to this router, remove the loop",
			config->id);
	if (seen->verdict == DROP_wrong_protocol)
		problem_report(PROBLEM_wrong_protocol, seen->port,
			       "the neighbour runs protocol %s and this router %s, so they "
			       "exchange no routes; give both the same",
			       protocol_names[config->protocol == PROTOCOL_DV],
			       protocol_names[config->protocol]);
}

static void note_packet(const struct sighting *seen)
{
	const uint8_t type = seen->header.type;

	note_refusal(seen);
	if (seen->verdict == DROP_own_id || (type == PACKET_PONG && seen->verdict != NOT_DROPPED))
		return;
	/* A flooded update names its origin, not its sender. */
	if (type == PACKET_LS) {
		records[seen->port].updated_at = seen->now;
		return;
	}
	struct station *station = find_station(seen->port, seen->header.source, seen->now);

	if (packet_is_update(type))
		station->updated_at = seen->now;
	if (type == PACKET_PONG) {
		station->round_trip = LARGER((uint32_t)seen->now - seen->timestamp, 1);
		station->unanswered = 0;
	}
	if (type != PACKET_PING)
		return;
	check_address(station, seen);
	check_sharing(seen);
	if (seen->header.size >= PING_SIZE)
		check_clock(station, seen);
	check_both_ways(station, seen->now);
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

static void check_dv(uint16_t port, const struct header *header, const uint8_t *packet)
{
	const struct routing_settings *settings = &config->settings;
	const uint8_t *entries = packet + HEADER_SIZE;
	const size_t size = header->size - HEADER_SIZE;
	const bool is_wide = looks_wide(entries, size);

	/* One narrow route to router 0, and then the sender's entry for itself, looks the same. */
	if (size == 0 ||
	    (size == WIDE_ENTRY_SIZE && is_wide && get16(entries + ENTRY_SIZE) == header->source))
		return;
	if (is_wide != settings->wide_entries)
		problem_report(
			PROBLEM_incompatible_profile, port,
			"router %u runs an incompatible profile: its DV entries have %d bytes and "
			"ours %d, so routes are misread; use incremental on both, or on neither",
			header->source, is_wide ? WIDE_ENTRY_SIZE : ENTRY_SIZE,
			is_wide ? ENTRY_SIZE : WIDE_ENTRY_SIZE);
	else if (!is_wide && settings->count_hops &&
		 highest_cost(entries, size) > settings->infinity)
		problem_report(PROBLEM_incompatible_profile, port,
			       "router %u runs an incompatible profile: it reports costs above our "
			       "infinity of %u hops; give both the same profile and infinity",
			       header->source, settings->infinity);
}

static void check_updates(const struct neighbor *neighbor, uint64_t now)
{
	struct station *station = find_station(neighbor->port, neighbor->id, now);

	/* This router was paused, so the missing updates are not the neighbour's fault. */
	if (now - checked_at > STALL_MS)
		station->updated_at = now;
	if (config->protocol == PROTOCOL_LS && config->ports[neighbor->port].plan.shared)
		return;
	if (now - station->updated_at > config->settings.route_timeout)
		problem_report(
			PROBLEM_incompatible_profile, neighbor->port,
			"router %u has sent no update within route-timeout, so its routes lapse; "
			"it may run an incompatible profile or time-scale, or its updates are lost",
			neighbor->id);
}

static void on_second(void *context, const struct daemon_event *event)
{
	const struct daemon *daemon = context;
	size_t count;
	const struct neighbor *neighbors = router_neighbors(daemon->router, &count);

	for (size_t i = 0; i < count; i++)
		check_updates(&neighbors[i], daemon_now(daemon));
	checked_at = daemon_now(daemon);
}

static void on_neighbor(void *context, const struct daemon_event *event)
{
	const uint64_t now = daemon_now(context);

	if (event->is_up)
		find_station(event->neighbor->port, event->neighbor->id, now)->updated_at = now;
}

static void on_packet(void *context, const struct daemon_event *event)
{
	const struct received_packet *packet = event->packet;
	const struct header *header = &packet->header;

	if (header->type == PACKET_DATA || packet_answered_probe(packet))
		return;
	if (header->type == PACKET_DV && config->protocol == PROTOCOL_DV)
		check_dv(packet->port, header, packet->bytes);
	note_packet(&(struct sighting){
		packet->port, packet->from, *header,
		header->size >= PING_SIZE ? get32(packet->bytes + HEADER_SIZE) : 0, event->verdict,
		daemon_now(context)});
}

void stations_start(struct daemon *daemon)
{
	config = daemon->config;
	events_subscribe(EVENT_PACKET, on_packet, daemon);
	events_subscribe(EVENT_NEIGHBOR, on_neighbor, daemon);
	events_subscribe(EVENT_EVERY_SECOND, on_second, daemon);
}
