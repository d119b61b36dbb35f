/* gsr-sim: the simulator, its scenario tools, and the link-state console. */
#include <stdlib.h>

#include "control/sim/options.h"

static int run(const struct options *options, struct error *error)
{
	switch (options->mode) {
	case MODE_CHECK:
		return run_check(options, error);
	case MODE_GENERATE:
		return run_generator(options, error);
	case MODE_CONSOLE:
		return run_console(options, error);
	default:
		return run_scenario(options, error);
	}
}

int main(int argc, char **argv)
{
	struct options options;
	struct error error;
	int status = options_read(&options, argv, &error) ? run(&options, &error) : EXIT_USAGE;

	options_free(&options);
	return status == EXIT_SUCCESS ? finish_output() : error_report(&error, status);
}
