#include "control/daemon/observe/diagnosis.h"

#include <errno.h>
#include <sys/un.h>
#include <unistd.h>

#include "control/daemon/observe/problems.h"

static struct port_record {
	uint64_t tagged;  /* at the last check */
	unsigned ifindex; /* that it has claimed, or 0 */
	int claim;	  /* a socket */
} ports[MAX_PORTS];
static uint64_t id_conflicts;

/* Abstract socket names belong to the network namespace, and are freed when a process ends. */
static void claim_interface(const struct config *config, uint16_t port, unsigned ifindex)
{
	struct port_record *record = &ports[port];
	struct sockaddr_un name = {.sun_family = AF_UNIX};

	if (record->ifindex == ifindex)
		return;
	if (record->ifindex)
		close(record->claim);
	record->ifindex = 0;
	if (!ifindex || (record->claim = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)) < 0)
		return;
	const int length = snprintf(name.sun_path + 1, sizeof(name.sun_path) - 1,
				    "gsr/interface/%u/router/%u", ifindex, config->id);

	if (bind(record->claim, (struct sockaddr *)&name,
		 offsetof(struct sockaddr_un, sun_path) + 1 + length) == 0) {
		record->ifindex = ifindex;
		return;
	}
	if (errno == EADDRINUSE)
		problem_report(PROBLEM_second_daemon, port,
			       "duplicate id: another gsrd is router %u on %s too, so packets may "
			       "be forwarded twice; stop one of them",
			       config->id, config->ports[port].name);
	close(record->claim);
}

static void check(void *context, const struct daemon_event *event)
{
	const struct daemon *daemon = context;

	/* An interface may have passed from one of our ports to another, so old claims go first. */
	for (size_t port = 0; port < daemon->config->port_count; port++)
		if (ports[port].ifindex != dataplane_port_status(daemon->dataplane, port).ifindex)
			claim_interface(daemon->config, port, 0);
	for (size_t port = 0; port < daemon->config->port_count; port++) {
		const uint64_t tagged = dataplane_count_tagged(daemon->dataplane, port);

		claim_interface(daemon->config, port,
				dataplane_port_status(daemon->dataplane, port).ifindex);
		if (tagged > ports[port].tagged)
			problem_report(PROBLEM_vlan_tagged, port,
				       "it ignores GSR frames that have a VLAN tag; have them sent "
				       "untagged, or use that VLAN's own interface as the port");
		ports[port].tagged = tagged;
	}
	if (router_id_conflicts(daemon->router) > id_conflicts)
		problem_report(PROBLEM_duplicate_id, WHOLE_ROUTER,
			       "duplicate id: another router keeps sending LS updates as router "
			       "%u; give each an id of its own",
			       daemon->config->id);
	id_conflicts = router_id_conflicts(daemon->router);
}

static void on_port_removed(void *context, const struct daemon_event *event)
{
	claim_interface(((const struct daemon *)context)->config, event->port, 0);
}

static void on_mtu_mismatch(void *context, const struct daemon_event *event)
{
	const struct daemon *daemon = context;

	problem_report(PROBLEM_mtu_mismatch, event->neighbor->port,
		       "MTU mismatch: short frames reach router %u, but those of our MTU, "
		       "%u, do not, so large updates and DATA are lost; give both ends, "
		       "and all between them, the same MTU",
		       event->neighbor->id,
		       dataplane_link(daemon->dataplane, event->neighbor->port).mtu);
}

void diagnosis_start(struct daemon *daemon)
{
	events_subscribe(EVENT_EVERY_SECOND, check, daemon);
	events_subscribe(EVENT_PORT_REMOVED, on_port_removed, daemon);
	events_subscribe(EVENT_MTU_MISMATCH, on_mtu_mismatch, daemon);
	check(daemon, NULL);
}
