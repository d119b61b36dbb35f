#include "adapter/options.h"

#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/util.h"

static const char usage[] =
	"Usage: %s --id ID [OPTION]... INTERFACE...\n"
	"Runs a RoutingProtocolImpl class on Ethernet. The first interface is port 0.\n\n"
	"  --id ID              the router's id\n"
	"  --protocol dv|ls     default: dv\n"
	"  --speed N            run the class's clock N times faster\n"
	"  --xmit SECONDS:DEST  originate a DATA packet at that time on the clock (repeats)\n"
	"  --help, --version\n";

static double number(const char *flag, const char *text, double low, double high)
{
	char *end;
	const double value = strtod(text, &end);

	if (end == text || *end || !(value >= low && value <= high))
		errx(EXIT_USAGE, "%s: \"%s\" is not a number from %g to %g", flag, text, low, high);
	return value;
}

static uint16_t router_id(const char *flag, const char *text)
{
	const double value = number(flag, text, 0, UINT16_MAX);

	if (value != floor(value))
		errx(EXIT_USAGE, "%s: \"%s\" is not a whole number", flag, text);
	return (uint16_t)value;
}

static struct xmit parse_xmit(char *text)
{
	const char *seconds = strsep(&text, ":");

	if (!text)
		errx(EXIT_USAGE, "--xmit: \"%s\" is not SECONDS:DEST, as in 2.5:4", seconds);
	return (struct xmit){llround(number("--xmit", seconds, 0, 1e6) * 1000),
			     router_id("--xmit", text)};
}

struct options options_parse(int argc, char **argv)
{
	static const struct option flags[] = {
		{"id", required_argument, NULL, 'i'},
		{"protocol", required_argument, NULL, 'p'},
		{"speed", required_argument, NULL, 's'},
		{"xmit", required_argument, NULL, 'x'},
		{"help", no_argument, NULL, 'h'},
		{"version", no_argument, NULL, 'v'},
		{0},
	};
	struct options options = {.speed = 1};
	bool has_id = false;

	for (int flag; (flag = getopt_long(argc, argv, "h", flags, NULL)) != -1;) {
		switch (flag) {
		case 'i':
			options.id = router_id("--id", optarg);
			has_id = true;
			break;
		case 'p':
			options.is_link_state = strcasecmp(optarg, "ls") == 0;
			if (!options.is_link_state && strcasecmp(optarg, "dv") != 0)
				errx(EXIT_USAGE, "--protocol: \"%s\" is not dv or ls", optarg);
			break;
		case 's':
			options.speed = number("--speed", optarg, 0.1, 1000);
			break;
		case 'x':
			*ARRAY_APPEND(options.xmits, options.xmit_count) = parse_xmit(optarg);
			break;
		case 'h':
			printf(usage, program_invocation_short_name);
			exit(EXIT_SUCCESS);
		case 'v':
			puts("gsr adapter " GSR_VERSION);
			exit(EXIT_SUCCESS);
		default:
			errx(EXIT_USAGE, "see --help");
		}
	}
	if (!has_id)
		errx(EXIT_USAGE, "--id is missing; see --help");
	options.interfaces = argv + optind;
	options.port_count = argc - optind;
	return options;
}
