/*
 * Every control packet passes through here to the routing core, and stations.c looks at it on the
 * way. Once a second, the ports' counters are checked, and MTU probes are started where they are
 * due.
 */
#include "control/daemon/diagnosis/diagnosis.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/un.h>
#include <unistd.h>

#include "control/daemon/diagnosis/mtu_probe.h"

enum {
	SAFE_SIZE = 576,      /* nearly every link carries this much */
	SERIES_GAP_MS = 5000, /* at least, between series of probes to one neighbour */
	STALL_MS = 2100,      /* between looks */
	OVERLOAD_DROPS = 500, /* in a second; a full queue may favour short frames */
};

struct port_record {
	uint64_t dropped, tagged; /* at the last look */
	bool is_mtu_in_doubt, is_overloaded;
	unsigned ifindex; /* of the claim */
	int claim;	  /* a socket, or -1 */
};

struct diagnosis {
	struct daemon *daemon;
	struct event *probing;
	uint64_t id_conflicts, looked_at;
	struct port_record ports[MAX_PORTS];
	struct problems problems;
	struct stations stations;
};

/*
 * Names in the abstract socket namespace belong to the network namespace, and die with a process.
 */
static void claim_interface(struct diagnosis *diagnosis, uint16_t port,
			    const struct port_status *status)
{
	struct port_record *record = &diagnosis->ports[port];
	struct sockaddr_un name = {.sun_family = AF_UNIX};
	const uint16_t id = diagnosis->daemon->config->id;

	if (record->ifindex == status->ifindex)
		return;
	if (record->claim >= 0)
		close(record->claim);
	record->ifindex = 0;
	record->claim = status->ifindex ? socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0) : -1;
	if (record->claim < 0)
		return;
	const int length = snprintf(name.sun_path + 1, sizeof(name.sun_path) - 1,
				    "gsr/interface/%u/router/%u", status->ifindex, id);

	if (bind(record->claim, (struct sockaddr *)&name,
		 offsetof(struct sockaddr_un, sun_path) + 1 + length) == 0)
		record->ifindex = status->ifindex;
	else if (errno == EADDRINUSE)
		problem_report(&diagnosis->problems, PROBLEM_second_daemon, port,
			       "duplicate id: another gsrd is router %u on %s too, so packets may "
			       "be forwarded twice; stop one of them",
			       id, status->name);
}

static void look_at_port(struct diagnosis *diagnosis, uint16_t port)
{
	const struct dataplane *dataplane = diagnosis->daemon->dataplane;
	const struct port_status status = dataplane_port_status(dataplane, port);
	const uint64_t tagged = dataplane_count_tagged(dataplane, port);
	struct port_record *record = &diagnosis->ports[port];

	claim_interface(diagnosis, port, &status);
	if (tagged > record->tagged)
		problem_report(&diagnosis->problems, PROBLEM_vlan_tagged, port,
			       "it ignores GSR frames that have a VLAN tag; have them sent "
			       "untagged, or use that VLAN's own interface as the port");
	record->tagged = tagged;
	/* A veth refuses a frame that is too long for its far end. */
	record->is_mtu_in_doubt |= status.dropped > record->dropped && status.link.up;
	record->is_overloaded = status.dropped - record->dropped > OVERLOAD_DROPS;
	record->dropped = status.dropped;
}

static void on_probing(evutil_socket_t fd, short what, void *context)
{
	struct diagnosis *diagnosis = context;
	struct daemon *daemon = diagnosis->daemon;
	size_t count;
	const struct neighbor *neighbors = router_neighbors(daemon->router, &count);
	bool goes_on = false;

	for (size_t i = 0; i < count; i++)
		if (!diagnosis->ports[neighbors[i].port].is_overloaded)
			goes_on |= mtu_probe_continue(&diagnosis->stations, daemon->dataplane,
						      &neighbors[i], daemon_now(daemon));
	if (goes_on)
		start_timer(diagnosis->probing, PROBE_INTERVAL_MS);
}

/*
 * A profile that greets its neighbours also probes them, as often as it updates them. Any other
 * sends only the specification's PINGs until there is cause for doubt. Returns false if that has to
 * wait.
 */
static bool consider_probing(struct diagnosis *diagnosis, const struct neighbor *neighbor,
			     uint64_t now)
{
	const struct routing_settings *settings = &diagnosis->daemon->config->settings;
	struct mtu_probe *probe =
		&stations_find(&diagnosis->stations, neighbor->port, neighbor->id, now)->probe;
	const uint64_t rested = probe->has_run ? now - probe->ended_at : UINT64_MAX;

	probe->is_under_way |= rested >= SERIES_GAP_MS &&
			       (diagnosis->ports[neighbor->port].is_mtu_in_doubt ||
				(settings->greet_neighbors && rested >= settings->update_interval));
	if (probe->is_under_way && !evtimer_pending(diagnosis->probing, NULL))
		start_timer(diagnosis->probing, 0);
	return probe->is_under_way;
}

void diagnosis_look(struct diagnosis *diagnosis)
{
	struct daemon *daemon = diagnosis->daemon;
	const uint64_t now = daemon_now(daemon), id_conflicts = router_id_conflicts(daemon->router);
	bool stays_in_doubt[MAX_PORTS] = {false};
	size_t count;
	const struct neighbor *neighbors = router_neighbors(daemon->router, &count);

	for (size_t port = 0; port < daemon->config->dataplane.port_count; port++)
		if (daemon->config->ports[port])
			look_at_port(diagnosis, port);
	for (size_t i = 0; i < count; i++) {
		/* This router was paused, so the missing updates are not the neighbour's fault. */
		if (now - diagnosis->looked_at > STALL_MS)
			diagnosis_note_neighbor(diagnosis, &neighbors[i]);
		stations_check_updates(&diagnosis->stations, &neighbors[i], now);
		stays_in_doubt[neighbors[i].port] |=
			!consider_probing(diagnosis, &neighbors[i], now);
	}
	for (size_t port = 0; port < daemon->config->dataplane.port_count; port++)
		diagnosis->ports[port].is_mtu_in_doubt &= stays_in_doubt[port];
	if (id_conflicts > diagnosis->id_conflicts)
		problem_report(&diagnosis->problems, PROBLEM_duplicate_id, WHOLE_ROUTER,
			       "duplicate id: another router keeps sending LS updates as router "
			       "%u; give each an id of its own",
			       daemon->config->id);
	diagnosis->id_conflicts = id_conflicts;
	diagnosis->looked_at = now;
}

void diagnosis_note_update(struct diagnosis *diagnosis, uint16_t port, size_t size)
{
	diagnosis->ports[port].is_mtu_in_doubt |= size > SAFE_SIZE;
}

void diagnosis_note_neighbor(struct diagnosis *diagnosis, const struct neighbor *neighbor)
{
	const uint64_t now = daemon_now(diagnosis->daemon);

	stations_find(&diagnosis->stations, neighbor->port, neighbor->id, now)->updated_at = now;
}

enum drop_reason diagnosis_receive(struct diagnosis *diagnosis, uint16_t port, struct mac from,
				   uint8_t *packet, size_t size)
{
	struct daemon *daemon = diagnosis->daemon;
	struct sighting seen = {.port = port, .from = from, .now = daemon_now(daemon)};

	seen.verdict = header_read(packet, size, &seen.header);
	if (seen.verdict != NOT_DROPPED ||
	    mtu_probe_take_answer(&diagnosis->stations, daemon->dataplane, port, &seen.header,
				  packet, seen.now))
		return seen.verdict;
	if (seen.header.type == PACKET_PING || seen.header.type == PACKET_PONG)
		seen.timestamp = get32(packet + HEADER_SIZE);
	if (seen.header.type == PACKET_DV && daemon->config->protocol == PROTOCOL_DV)
		stations_check_dv(&diagnosis->stations, port, &seen.header, packet);
	seen.verdict = router_receive(daemon->router, port, from, packet, size);
	stations_note_packet(&diagnosis->stations, &seen);
	return seen.verdict;
}

void diagnosis_forget_port(struct diagnosis *diagnosis, uint16_t port)
{
	claim_interface(diagnosis, port, &(struct port_status){0});
}

uint64_t diagnosis_count(const struct diagnosis *diagnosis, enum problem problem)
{
	return diagnosis->problems.counts[problem];
}

struct diagnosis *diagnosis_start(struct daemon *daemon)
{
	struct diagnosis *diagnosis = must_calloc(1, sizeof(*diagnosis));

	diagnosis->daemon = daemon;
	diagnosis->probing = must_have(evtimer_new(daemon->events, on_probing, diagnosis));
	diagnosis->stations.config = daemon->config;
	diagnosis->stations.problems = &diagnosis->problems;
	for (size_t port = 0; port < MAX_PORTS; port++)
		diagnosis->ports[port].claim = -1;
	for (size_t port = 0; port < daemon->config->dataplane.port_count; port++)
		look_at_port(diagnosis, port);
	return diagnosis;
}

void diagnosis_stop(struct diagnosis *diagnosis)
{
	for (size_t port = 0; port < diagnosis->daemon->config->dataplane.port_count; port++)
		if (diagnosis->ports[port].claim >= 0)
			close(diagnosis->ports[port].claim);
	event_free(diagnosis->probing);
	free(diagnosis);
}
