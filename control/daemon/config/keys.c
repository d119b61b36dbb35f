/* One function for each key; the table is at the end. */
#include "control/daemon/config/keys.h"

#include <string.h>
#include <strings.h>

#include <event2/util.h>

#include "common/management.h"
#include "common/text/parse.h"

static bool set_id(struct config *config, char *value, struct error *error)
{
	return parse_u16(value, 0, UINT16_MAX, &config->id, error);
}

static bool set_protocol(struct config *config, char *value, struct error *error)
{
	return parse_choice(value, protocol_names, &config->protocol, error);
}

static bool add_port(struct config *config, char *value, struct error *error)
{
	if (config->port_count == MAX_PORTS)
		return FAIL(error, "more than the limit of %d ports", MAX_PORTS);
	if (!config_check_new_port(config, value, error))
		return false;
	config->ports[config->port_count] = (struct port_config){
		.name = must_strdup(value), .file_place = (int)config->port_count};
	config->port_count++;
	return true;
}

static bool set_wait_for_ports(struct config *config, char *value, struct error *error)
{
	return parse_switch(value, &config->dataplane.waits_for_ports, error);
}

static bool is_measured(const char *cost)
{
	return same_key(cost, "measured") || same_key(cost, "auto");
}

static bool add_port_cost(struct config *config, char *value, struct error *error)
{
	char *port_text = strsep(&value, ":");
	uint16_t port, cost = 0;

	if (!value && (means_none(port_text) || is_measured(port_text)))
		return true;
	if (!value)
		return FAIL(error, "\"%.60s\" is not PORT:COST, as in 0:10", port_text);
	if (!parse_port_number(trim(port_text), config->port_count, &port, error) ||
	    (!is_measured(trim(value)) &&
	     !parse_u16(trim(value), 1, INFINITE_COST - 1, &cost, error)))
		return false;
	config->ports[port].plan.cost = config->ports[port].file_cost = cost;
	return true;
}

static bool add_port_peer(struct config *config, char *value, struct error *error)
{
	char *port_text = strsep(&value, ":");
	uint16_t port;
	struct mac mac;

	if (!value && means_none(port_text))
		return true;
	if (!value || !mac_parse(trim(value), &mac) || mac_equal(mac, (struct mac){0}))
		return FAIL(error, "not PORT:MAC; write it as in 0:02:00:00:00:00:01");
	if (!parse_port_number(trim(port_text), config->port_count, &port, error))
		return false;
	config->ports[port].peer = mac;
	return true;
}

static bool add_shared(struct config *config, char *value, struct error *error)
{
	uint16_t port;

	if (means_none(value))
		return true;
	if (!parse_port_number(value, config->port_count, &port, error))
		return false;
	config->ports[port].plan.shared = true;
	return true;
}

static bool add_route(struct config *config, char *value, struct error *error)
{
	return means_none(value) || config_add_route(config, value, error);
}

static bool parse_rate(const char *text, uint32_t *rate, struct error *error)
{
	return parse_u32(same_key(text, "none") || same_key(text, "0, none") ? "0" : text, 0,
			 1000000000, rate, error);
}

static bool set_rate_limit(struct config *config, char *value, struct error *error)
{
	return parse_rate(value, &config->limits.data_rate, error);
}

static bool set_control_rate(struct config *config, char *value, struct error *error)
{
	return parse_rate(value, &config->limits.control_rate, error);
}

static bool set_telemetry(struct config *config, char *value, struct error *error)
{
	return parse_switch(value, &config->telemetry, error);
}

static bool set_metrics(struct config *config, char *value, struct error *error)
{
	const char *port = strrchr(value, ':') ? strrchr(value, ':') + 1 : value;
	const bool on_loopback =
		port == value || port == value + 1 || strncasecmp(value, "localhost:", 10) == 0;
	int size = sizeof(config->metrics);
	char text[128];
	uint16_t number;

	if (same_key(value, "off") || same_key(value, "no") || means_none(value))
		return true;
	snprintf(text, sizeof(text), on_loopback ? "127.0.0.1:%s" : "%s",
		 on_loopback ? port : value);
	if (!parse_u16(port, 1, UINT16_MAX, &number, error) ||
	    (*text != '[' && strchr(text, ':') != strrchr(text, ':')) ||
	    evutil_parse_sockaddr_port(text, (struct sockaddr *)&config->metrics, &size) < 0)
		return FAIL(
			error,
			"\"%.60s\" is not [ADDRESS:]PORT, as in 9469, 0.0.0.0:9469 or [::1]:9469",
			value);
	config->metrics_size = size;
	return true;
}

static bool set_cpus(struct config *config, char *value, struct error *error)
{
	if (same_key(value, "any") || same_key(value, "none") ||
	    same_key(value, "one unpinned worker"))
		return true;
	return parse_cpus(value, config->dataplane.cpus, &config->dataplane.cpu_count, MAX_WORKERS,
			  error);
}

static bool set_idle(struct config *config, char *value, struct error *error)
{
	static const char *const modes[] = {"adaptive", "poll", NULL};
	unsigned mode;

	if (!parse_choice(value, modes, &mode, error))
		return false;
	config->dataplane.never_sleep = mode == 1;
	return true;
}

static bool set_vector(struct config *config, char *value, struct error *error)
{
	return parse_choice(value, vector_names, &config->dataplane.vector, error);
}

static bool set_lookahead(struct config *config, char *value, struct error *error)
{
	static const char *const names[] = {"auto", "on", "off", NULL};

	return parse_choice(value, names, &config->dataplane.lookahead, error);
}

static bool set_huge_pages(struct config *config, char *value, struct error *error)
{
	bool wanted = true, valid = parse_switch(value, &wanted, error);

	config->dataplane.no_huge_pages = !wanted;
	return valid;
}

static bool set_mtu(struct config *config, char *value, struct error *error)
{
	return parse_u16(value, 128, 16000, &config->dataplane.mtu, error);
}

static bool set_queue_size(struct config *config, char *value, struct error *error)
{
	return dataplane_parse_queue_size(value, &config->dataplane.queue_size, error);
}

static bool set_socket(struct config *config, char *value, struct error *error)
{
	struct sockaddr_un address;

	config->socket = must_strdup(value);
	return management_address(value, &address, error);
}

static bool set_host(struct config *config, char *value, struct error *error)
{
	bool wanted = true;
	const char *name =
		parse_switch(means_none(value) ? "no" : value, &wanted, error) ? "gsr0" : value;

	if (!dataplane_check_interface_name(name, error))
		return false;
	snprintf(config->host_name, sizeof(config->host_name), "%s", name);
	config->dataplane.host.name = wanted ? config->host_name : NULL;
	config->dataplane.host.id = config->id;
	return true;
}

static bool set_host_prefix(struct config *config, char *value, struct error *error)
{
	const char *first = strsep(&value, "."), *second = strsep(&value, ".");
	uint16_t high, low;

	if (!second || !parse_u16(first, 1, 223, &high, error) || high == 127 ||
	    !parse_u16(second, 0, 255, &low, error) ||
	    (value && strcmp(value, "0.0") != 0 && strcmp(value, "0.0/16") != 0))
		return FAIL(error, "not a unicast /16; write it as in 198.18 or 198.18.0.0/16");
	config->dataplane.host.prefix = high << 8 | low;
	return true;
}

static bool add_host_route(struct config *config, char *value, struct error *error)
{
	if (means_none(value))
		return true;
	if (!config->dataplane.host.name)
		return FAIL(error, "it needs a host interface; set host too");
	return host_routes_add(&config->host_routes, value, config->dataplane.host.prefix, error);
}

static bool set_print_messages(struct config *config, char *value, struct error *error)
{
	return parse_switch(value, &config->dataplane.pass_messages_up, error);
}

static bool set_log_level(struct config *config, char *value, struct error *error)
{
	return parse_choice(value, log_level_names, &config->log_level, error);
}

const struct key keys[] = {
	{"id", "N", "this router's id, 0 to 65535 (required)", set_id, false, ON_RESTART},
	{"protocol", "dv|ls", "distance vector (default) or link state", set_protocol, false,
	 ON_RESTART},
	{"port", "KIND:DEVICE", "a port, numbered from 0 (required; repeats)", add_port, true,
	 AT_ONCE},
	{"wait-for-ports", "[yes|no]",
	 "start without a missing port, and open it when it appears (no)", set_wait_for_ports,
	 false, AT_ONCE},
	{"port-cost", "PORT:COST", "a fixed cost instead of the round trip (repeats)",
	 add_port_cost, true, AT_ONCE},
	{"port-peer", "PORT:MAC",
	 "send a port's broadcasts to this address, as clouds need (repeats)", add_port_peer, true,
	 AT_ONCE},
	{"shared", "PORT", "a port with several neighbours, such as a bridge's (repeats)",
	 add_shared, true, AT_ONCE},
	{"route", "DEST[-LAST]:PORT[,MAC]", "a static route (repeats)", add_route, true, AT_ONCE},
	{"rate-limit", "PPS", "the most DATA to forward and originate (0: no limit)",
	 set_rate_limit, false, AT_ONCE},
	{"control-rate", "PPS", "the most control packets of one kind to take from a port (20000)",
	 set_control_rate, false, AT_ONCE},
	{"cpus", "LIST", "run a worker on each CPU, as in 1 or 2-5 (any: one worker, unpinned)",
	 set_cpus, false, ON_RESTART},
	{"idle", "adaptive|poll", "sleep when there is no traffic (default), or never", set_idle,
	 false, ON_RESTART},
	{"vector", "NAME", "auto (default), none, avx2 or avx512", set_vector, false, ON_RESTART},
	{"lookahead", "auto|on|off", "prefetch a burst ahead on DPDK's ports (auto)", set_lookahead,
	 false, ON_RESTART},
	{"huge-pages", "[yes|no]", "use huge pages if enough are reserved (yes)", set_huge_pages,
	 false, ON_RESTART},
	{"mtu", "BYTES", "the MTU of ports that gsrd creates or DPDK drives (1500)", set_mtu, false,
	 ON_RESTART},
	{"queue-size", "FRAMES", "the length of each port queue (1024)", set_queue_size, false,
	 ON_RESTART},
	{"host", "[NAME]", "a TUN interface for IP between routers (none; alone, gsr0)", set_host,
	 false, ON_RESTART},
	{"host-prefix", "A.B", "router N has the address A.B.(N / 256).(N % 256) (198.18)",
	 set_host_prefix, false, ON_RESTART},
	{"host-route", "PREFIX:ID", "IPv4 for this prefix goes to that router (repeats)",
	 add_host_route, true, AT_ONCE},
	{"print-messages", "[yes|no]", "print DATA for this router on standard output",
	 set_print_messages, false, ON_RESTART},
	{"socket", "PATH", "the management socket (" RUN_DIRECTORY "/gsrd.sock for root)",
	 set_socket, false, ON_RESTART},
	{"metrics", "[ADDRESS:]PORT", "serve Prometheus metrics (off; on loopback by default)",
	 set_metrics, false, ON_RESTART},
	{"telemetry", "[yes|no]", "serve DPDK telemetry, with the prefix gsr and the id (yes)",
	 set_telemetry, false, ON_RESTART},
	{"log-level", "LEVEL", "error, warning, info (default) or debug", set_log_level, false,
	 AT_ONCE},
	{0},
};

_Static_assert(ARRAY_SIZE(keys) <= MAX_KEYS, "config.texts is too short");

const struct key *keys_find(const char *name)
{
	for (const struct key *key = keys; key->name; key++)
		if (same_key(name, key->name))
			return key;
	return NULL;
}
