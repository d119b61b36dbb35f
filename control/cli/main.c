/* gsrctl: talks to a running gsrd. */
#include <stdlib.h>

#include "common/text/arguments.h"
#include "common/text/parse.h"
#include "control/cli/session.h"

static void print_help(void)
{
	printf("Usage: gsrctl [--socket PATH] [--json] [--count N] [COMMAND]\n"
	       "Talks to a running gsrd. Without a command, it reads commands from its "
	       "input.\n\n%s\n"
	       "  --socket PATH              gsrd's socket (default: $GSR_SOCKET, or gsrd's "
	       "default)\n"
	       "  --json                     print JSON instead of a table\n"
	       "  --count N                  stop top, monitor or capture after so many\n",
	       session_help);
}

static bool read_flag(struct session *session, struct arguments *arguments, struct error *error)
{
	if (arguments_is(arguments, "help")) {
		print_help();
		exit(EXIT_SUCCESS);
	}
	if (arguments_is(arguments, "json"))
		return session->json = true;
	if (!arguments_is(arguments, "socket") && !arguments_is(arguments, "count"))
		return FAIL(error, "--%s: no such option; see --help", arguments->key);
	if (!arguments_take_value(arguments, error))
		return false;
	if (arguments_is(arguments, "count"))
		return parse_integer(arguments->value, 1, INT64_MAX, &session->count, error) ||
		       FAIL_IN(error, "--count");
	session->socket = arguments->value;
	return true;
}

static int run(char **argv, const char **words)
{
	struct session session = {.socket = getenv("GSR_SOCKET")};
	struct arguments arguments = arguments_of(argv);
	struct error error;

	for (size_t count = 0; arguments_next(&arguments);) {
		if (!arguments.key)
			words[count++] = arguments.value;
		else if (!read_flag(&session, &arguments, &error))
			return error_report(&error, EXIT_USAGE);
	}
	int status = words[0] ? session_run(&session, words) : session_converse(&session);

	return status == EXIT_SUCCESS ? finish_output() : status;
}

int main(int argc, char **argv)
{
	const char **words = must_calloc(argc, sizeof(*words));
	int status = run(argv, words);

	free(words);
	return status;
}
