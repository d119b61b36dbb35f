/* The link-state console's dialogue. */
#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/text/parse.h"
#include "common/text/stream.h"
#include "control/sim/console/lockstep.h"
#include "control/sim/options.h"

#define COMMANDS "C continue, P id print table, S id shut down, T id start up, Q quit"

struct console {
	struct infile infile;
	struct lockstep network;
	char unfinished; /* P, S or T, while its id has yet to come; else 0 */
};

static void complain(const char *format, const char *word)
{
	struct error error;

	error_set(&error, format, word);
	error_report(&error, 0);
}

static void print_table(const struct console *console, const struct station *station)
{
	const struct infile_router *routers = console->infile.routers;
	size_t count;
	struct route *routes = router_routes(station->router, &count);

	for (size_t i = 0; i < count; i++)
		printf("%s, %" PRIu64 "\n", routers[routes[i].destination].network,
		       routers[routes[i].next_hop].id);
	free(routes);
}

static void finish_command(struct console *console, const char *id_text)
{
	const struct infile_router *router = NULL;
	const char command = console->unfinished;
	struct error ignored;
	uint64_t id;

	console->unfinished = 0;
	if (parse_integer(id_text, 0, INT64_MAX, &id, &ignored))
		router = infile_find(&console->infile, id);
	if (!router) {
		complain("there is no router \"%.60s\"; give an id from the file", id_text);
		return;
	}
	struct station *station = &console->network.stations[router - console->infile.routers];

	if (command == 'P')
		print_table(console, station);
	else
		station->shut_down = command == 'S';
}

static void abandon_command(struct console *console)
{
	if (console->unfinished)
		complain("%s needs a router's id after it", (char[]){console->unfinished, '\0'});
	console->unfinished = 0;
}

/* An id may follow its letter directly, after a space, or on the next line. Returns false on Q. */
static bool take_word(struct console *console, const char *word)
{
	const char letter = (char)toupper((unsigned char)word[0]);

	if (console->unfinished && !(strchr("CQPST", letter) && !isalpha((unsigned char)word[1]))) {
		finish_command(console, word);
		return true;
	}
	abandon_command(console);
	if (strchr("PST", letter) && !isalpha((unsigned char)word[1])) {
		console->unfinished = letter;
		if (word[1])
			finish_command(console, word + 1);
	} else if (letter == 'C' && !word[1]) {
		lockstep_tick(&console->network);
	} else if (letter == 'Q' && !word[1]) {
		return false;
	} else {
		complain("\"%.60s\" is no command; use " COMMANDS, word);
	}
	return true;
}

static bool converse(struct console *console, struct error *error)
{
	const bool at_terminal = isatty(STDIN_FILENO);
	struct text_stream input = {0};
	bool going = true;

	for (char *line, *rest; going;) {
		fflush(stdout);
		if (at_terminal)
			fputs(console->unfinished ? "Router id> " : COMMANDS "> ", stderr);
		if (!(line = text_stream_line(&input)))
			break;
		line[strcspn(line, "#")] = '\0';
		for (char *word = line; going && (word = strtok_r(word, " \t\f\v", &rest));
		     word = NULL)
			going = take_word(console, word);
	}
	abandon_command(console);
	return text_stream_close(&input, error);
}

int run_console(const struct options *options, struct error *error)
{
	struct console console = {0};
	uint64_t time_to_live = 10;

	if (!option_integer("--ttl", options->ttl, 1, UINT8_MAX, &time_to_live, error) ||
	    !infile_load(&console.infile,
			 options->operands[0] ? options->operands[0] : "infile.dat", error))
		return EXIT_USAGE;
	lockstep_init(&console.network, &console.infile, time_to_live);
	const bool was_read = converse(&console, error);

	lockstep_free(&console.network);
	infile_free(&console.infile);
	return was_read ? EXIT_SUCCESS : EXIT_USAGE;
}
