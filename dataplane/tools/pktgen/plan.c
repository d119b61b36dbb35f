#include "dataplane/tools/pktgen/plan.h"

#include <math.h>
#include <stdlib.h>
#include <strings.h>

#include "common/text/arguments.h"
#include "common/text/parse.h"

static bool add_port(struct plan *plan, const char *value, struct error *error)
{
	if (plan->devices.port_count == MAX_TEST_PORTS)
		return FAIL(error, "more than the limit of %d ports", MAX_TEST_PORTS);
	plan->ports[plan->devices.port_count] = value;
	return dataplane_check_port(value, plan->ports, plan->devices.port_count++, error);
}

static bool add_destinations(struct plan *plan, const char *value, struct error *error)
{
	static const char weight_key[] = "weight=";
	uint32_t first, last, weight = 1;
	uint16_t port = ANY_PORT;
	char text[128], *option = text;

	snprintf(text, sizeof(text), "%s", value);
	char *port_text = strsep(&option, ",");
	const char *range = strsep(&port_text, ":");

	if (option && strncasecmp(option, weight_key, strlen(weight_key)) != 0)
		return FAIL(error,
			    "\"%.60s\" is not of the form 100-199:1 or 100-199:1,weight=5; repeat "
			    "the flag for more ranges",
			    value);
	if (!parse_range(range, UINT16_MAX, &first, &last, error) ||
	    (port_text && !parse_u16(port_text, 0, MAX_TEST_PORTS - 1, &port, error)) ||
	    (option && !parse_u32(option + strlen(weight_key), 1, 1000000, &weight, error)))
		return false;
	plan->has_weights |= option != NULL;
	for (uint32_t id = first; id <= last; id++) {
		plan->port_of[id] = port;
		plan->weight_of[id] = weight;
	}
	return true;
}

static bool add_senders(struct plan *plan, const char *value, struct error *error)
{
	uint32_t first, last;

	if (!parse_range(value, MAX_TEST_PORTS - 1, &first, &last, error))
		return false;
	memset(&plan->sends[first], true, last - first + 1);
	return true;
}

static bool set_sources(struct plan *plan, const char *value, struct error *error)
{
	uint32_t first, last;

	if (!parse_range(value, UINT16_MAX, &first, &last, error))
		return false;
	plan->first_source = first;
	plan->source_count = last - first + 1;
	return true;
}

static bool set_cpus(struct plan *plan, const char *value, struct error *error)
{
	if (!parse_cpus(value, plan->devices.cpus, &plan->devices.cpu_count, MAX_TEST_CPUS, error))
		return false;
	plan->cpu = plan->devices.cpus[0];
	return true;
}

static bool set_flag(struct plan *plan, const char *key, const char *value, struct error *error)
{
	static const char *const roles[] = {"none", "dv", "ls", NULL};

	if (same_key(key, "port"))
		return add_port(plan, value, error);
	if (same_key(key, "dest"))
		return add_destinations(plan, value, error);
	if (same_key(key, "zipf"))
		return parse_real(value, 0, 10, &plan->zipf, error);
	if (same_key(key, "replay"))
		return (plan->replay_path = value) != NULL;
	if (same_key(key, "series"))
		return (plan->series_path = value) != NULL;
	if (same_key(key, "interval"))
		return parse_duration(value, 10, DAY_MS, &plan->interval_ms, error);
	if (same_key(key, "source"))
		return set_sources(plan, value, error);
	if (same_key(key, "from"))
		return add_senders(plan, value, error);
	if (same_key(key, "protocol"))
		return parse_choice(value, roles, &plan->role, error);
	if (same_key(key, "id"))
		return parse_u16(value, 0, ID_COUNT - MAX_TEST_PORTS, &plan->id, error);
	if (same_key(key, "mac"))
		return mac_parse(value, &plan->router_mac) ||
		       FAIL(error, "write it as in 02:00:00:00:00:01");
	if (same_key(key, "wait") || same_key(key, "drain"))
		return parse_duration(value, 0, DAY_MS,
				      same_key(key, "wait") ? &plan->wait_ms : &plan->drain_ms,
				      error);
	if (same_key(key, "mtu"))
		return parse_u16(value, 128, 16000, &plan->devices.mtu, error);
	if (same_key(key, "queue-size"))
		return dataplane_parse_queue_size(value, &plan->devices.queue_size, error);
	if (same_key(key, "line-rate"))
		return parse_bit_rate(value, &plan->line_rate, error);
	if (same_key(key, "export"))
		return (plan->export_directory = value) != NULL;
	if (same_key(key, "cpu") || same_key(key, "cpus"))
		return set_cpus(plan, value, error);
	return offer_set(&plan->offer, key, value, error);
}

static void print_help(void)
{
	static const char *const flags[][3] = {
		{"port", "KIND:DEVICE", "as for gsrd; numbered from 0 (repeats)"},
		{"dest", "ID[-LAST][:PORT]",
		 "destinations, and where they should come back (repeats)"},
		{"dest", "...,weight=N", "each of these gets N times the frames (1)"},
		{"zipf", "EXPONENT", "the Nth lowest destination gets a share of 1/N^EXPONENT"},
		{"replay", "FILE", "send the GSR DATA of a pcap or pcapng, over and over"},
		{"from", "PORT[-LAST]", "the ports that send (0; repeats)"},
		{"both-ways", "", "every port sends, to the destinations of the others"},
		{"source", "ID[-LAST]", "source ids, each a flow to each destination"},
		{"rate", "RATE",
		 "in all: packets as in 1.5M, or 2Gbps, 50% or max (max); 0 only receives"},
		{"line-rate", "BITS", "of each port, as in 10G, for a rate in % (the ports' own)"},
		{"step", "SECONDS:RATE", "from then on, send at this rate (repeats)"},
		{"burst", "FRAMES", "send so many back to back, then wait to keep the rate"},
		{"size", "BYTES|imix", "of a frame with its checksum (64)"},
		{"duration", "SECONDS", "(10)"},
		{"count", "N", "stop sooner, after so many packets"},
		{"catch-up", "yes|no",
		 "after a pause, send what is owed at once (yes), or go on later"},
		{"max-loss", "PERCENT", "exit with status 1 if more is lost"},
		{"protocol", "dv|ls", "be a neighbour on each port, and announce its destinations"},
		{"id", "N", "port P is router N + P (65500)"},
		{"mac", "MAC", "the router's address, if it is not learned"},
		{"wait", "SECONDS", "at most, for links and routes before it starts (60)"},
		{"drain", "SECONDS", "of silence before missing packets count as lost (0.2)"},
		{"cpus", "LIST", "a thread and a queue on each, as in 2-5"},
		{"cpu", "N", "the same for one"},
		{"mtu", "BYTES", "as for gsrd"},
		{"queue-size", "FRAMES", "as for gsrd (4096)"},
		{"series", "FILE", "write a line of JSON for each interval"},
		{"interval", "SECONDS", "of the series (1)"},
		{"quiet", "", "no live statistics"},
		{"trials", "", "a trial for each input line, such as \"rate=1M size=64\""},
		{"export", "DIRECTORY", "write this traffic for Pktgen-DPDK and trafgen instead"},
	};

	puts("Usage: gsr-pktgen --port PORT... --dest IDS... [OPTION]... [-- EAL-ARGUMENTS]\n"
	     "Sends GSR DATA through a router and judges what comes back. Live statistics go to\n"
	     "standard error, and the result, as JSON, to standard output.\n");
	for (size_t i = 0; i < ARRAY_SIZE(flags); i++)
		arguments_describe(flags[i][0], flags[i][1], flags[i][2]);
}

static bool read_flag(struct plan *plan, struct arguments *arguments, struct error *error)
{
	if (!arguments->key)
		return FAIL(error, "unexpected \"%.60s\"; see --help", arguments->value);
	if (arguments_is(arguments, "help")) {
		print_help();
		exit(EXIT_SUCCESS);
	}
	plan->quiet |= arguments_is(arguments, "quiet");
	plan->trials_from_input |= arguments_is(arguments, "trials");
	plan->goes_both_ways |= arguments_is(arguments, "both-ways");
	if (arguments_is(arguments, "quiet") || arguments_is(arguments, "trials") ||
	    arguments_is(arguments, "both-ways"))
		return true;
	return arguments_take_value(arguments, error) &&
	       (set_flag(plan, arguments->key, arguments->value, error) ||
		FAIL_IN(error, "--%s", arguments->key));
}

static bool check_flows(struct plan *plan, struct error *error)
{
	if (plan->source_count &&
	    (plan->destination_count == 0 || plan_flow_count(plan) > MAX_FLOWS))
		return FAIL(
			error,
			"--source: sources times destinations must be from 1 to %d; change either",
			MAX_FLOWS);
	if (!plan->goes_both_ways)
		return true;
	memset(plan->sends, true, plan->devices.port_count);
	for (size_t i = 0; i < plan->destination_count; i++)
		if (plan->port_of[plan->destinations[i]] != plan->port_of[plan->destinations[0]] &&
		    !memchr(plan->port_of, ANY_PORT, ID_COUNT))
			return true;
	return FAIL(error, "--both-ways needs destinations behind two ports or more, as in --dest "
			   "100-199:1 --dest 200-299:0");
}

static bool check_export(const struct plan *plan, struct error *error)
{
	const char *flag = plan->offer.step_count	  ? "step"
			   : plan->offer.burst		  ? "burst"
			   : !isinf(plan->offer.max_loss) ? "max-loss"
			   : plan->series_path		  ? "series"
			   : plan->replay_path		  ? "replay"
							  : NULL;

	return !plan->export_directory || !flag ||
	       FAIL(error, "--export cannot pass --%s on to other generators; leave out either",
		    flag);
}

static bool check_series(struct plan *plan, struct error *error)
{
	if (!plan->series_path)
		return !plan->interval_ms ||
		       FAIL(error, "--interval is that of the time series; give --series FILE too");
	plan->interval_ms = plan->interval_ms ? plan->interval_ms : 1000;
	if (strcmp(plan->series_path, "-") == 0)
		return FAIL(error, "--series: standard output is for the result; name a file");
	return !is_same_file(plan->series_path, plan->replay_path) ||
	       FAIL(error, "--series would overwrite the file to replay; choose another");
}

bool plan_check_offer(const struct plan *plan, const struct offer *offer, struct error *error)
{
	if (plan->replay_path && offer->has_size)
		return FAIL(error, "replayed frames have their own sizes; leave out the size");
	return offer_check(offer, error);
}

/* The file says which destinations there are. --dest only says where they should come back. */
static bool take_replay(struct plan *plan, struct error *error)
{
	const struct replay *replay = &plan->replay;
	bool is_source[ID_COUNT] = {0}, is_destination[ID_COUNT] = {0};
	size_t destinations = 0;

	if (plan->source_count || plan->has_weights || plan->zipf > 0)
		return FAIL(error, "replayed frames have their own sources and destinations; leave "
				   "out --source, --zipf and weights");
	if (!replay_load(&plan->replay, plan->replay_path, error))
		return FAIL_IN(error, "--replay");
	for (const struct replayed_frame *frame = replay->frames;
	     frame < replay->frames + replay->count; frame++)
		is_source[frame->source] = is_destination[frame->destination] = true;
	for (uint32_t id = 0; id < ID_COUNT; id++) {
		plan->port_of[id] =
			is_destination[id] ? SMALLER(plan->port_of[id], ANY_PORT) : NOWHERE;
		destinations += is_destination[id];
		if (is_source[id])
			plan->source_rank_of[id] = plan->source_count++;
	}
	/* With too many flows, order is judged by destination alone. */
	if (plan->source_count * destinations > MAX_FLOWS)
		plan->source_count = 0;
	return true;
}

static bool complete(struct plan *plan, struct error *error)
{
	const size_t ports = plan->export_directory ? MAX_TEST_PORTS : plan->devices.port_count;
	unsigned announced[MAX_TEST_PORTS] = {0};

	if (ports == 0)
		return FAIL(error, "no port; give --port, or see --help");
	if (memchr(plan->sends + ports, true, MAX_TEST_PORTS - ports))
		return FAIL(error, "--from: ports are numbered from 0 to %zu", ports - 1);
	plan->sends[0] |= !memchr(plan->sends, true, sizeof(plan->sends));
	for (uint32_t rank = 0; rank < plan->source_count; rank++)
		plan->source_rank_of[plan->first_source + rank] = rank;
	if (!check_export(plan, error) || !check_series(plan, error) ||
	    (!plan->trials_from_input && !plan_check_offer(plan, &plan->offer, error)) ||
	    (plan->replay_path && !take_replay(plan, error)))
		return false;
	for (uint32_t id = 0; id < ID_COUNT; id++) {
		uint8_t port = plan->port_of[id];

		if (port == NOWHERE)
			continue;
		if (port != ANY_PORT && port >= ports)
			return FAIL(error,
				    "--dest: there is no port %u; they are numbered from 0 to %zu",
				    port, ports - 1);
		if (port == ANY_PORT && plan->role != ROLE_SILENT)
			return FAIL(error, "--dest: say which port announces %u, as in %u:%zu", id,
				    id, ports - 1);
		if (plan->role != ROLE_SILENT && ++announced[port] > MAX_ANNOUNCED)
			return FAIL(error,
				    "--dest: a port can announce at most %d; use static routes for "
				    "more",
				    MAX_ANNOUNCED);
		plan->rank_of[id] = plan->destination_count;
		plan->destinations[plan->destination_count++] = id;
	}
	if (!check_flows(plan, error))
		return false;
	return plan->destination_count > 0 || (plan->offer.rate == 0 && !plan->export_directory) ||
	       FAIL(error, "no destination; give --dest, as in --dest 100-199:1");
}

bool plan_read(struct plan *plan, char **argv, struct error *error)
{
	struct arguments arguments = arguments_of(argv);

	*plan = (struct plan){
		.devices = {.ports = plan->ports,
			    .mtu = 1500,
			    .queue_size = 4096,
			    .never_sleep = true},
		.offer = {.rate = INFINITY,
			  .size = 64,
			  .duration_ms = 10000,
			  .catches_up = true,
			  .max_loss = INFINITY},
		.id = 65500,
		.router_mac = {{2, 0, 0, 0, 0, 1}},
		.wait_ms = 60000,
		.drain_ms = 200,
		.cpu = ANY_CPU,
	};
	memset(plan->port_of, NOWHERE, sizeof(plan->port_of));
	while (arguments_next(&arguments)) {
		if (arguments.past_flags) {
			plan->devices.eal_arguments = arguments.rest - 1;
			break;
		}
		if (!read_flag(plan, &arguments, error))
			return false;
	}
	return complete(plan, error);
}
