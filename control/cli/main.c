/* gsrctl: talks to a running gsrd. */
#include <stdlib.h>
#include <string.h>

#include "common/arguments.h"
#include "common/json.h"
#include "common/parse.h"
#include "control/cli/client.h"
#include "control/cli/render.h"

static const char help[] =
	"Usage: gsrctl [--socket PATH] [--json] COMMAND\n"
	"Talks to a running gsrd.\n\n"
	"  show routes|neighbors|ports|counters|workers|lsdb|status|settings\n"
	"  send DEST TEXT   originate a DATA packet\n"
	"  route add DEST[-LAST]:PORT[,MAC]\n"
	"  route del DEST[-LAST]\n"
	"  set KEY VALUE    change a routing setting\n"
	"  probe            PING every port now\n"
	"  announce         send a routing update now\n"
	"  restart          forget learned routes and start the protocol afresh\n\n"
	"  --socket PATH    gsrd's management socket (default: $GSR_SOCKET, or gsrd's default)\n"
	"  --json           print JSON instead of a table";

struct options {
	const char *socket;
	bool json;
	json_t *words;
};

static bool first_word_is(const json_t *words, const char *name)
{
	return same_key(json_string_value(json_array_get(words, 0)), name);
}

/* The text to send may be several words, as with echo. */
static bool add_word(json_t *words, const char *word, struct error *error)
{
	bool continues_text = json_array_size(words) == 3 && first_word_is(words, "send");
	json_t *string =
		continues_text
			? json_sprintf("%s %s", json_string_value(json_array_get(words, 2)), word)
			: json_string(word);

	if (!string)
		return FAIL(error, "an argument is not UTF-8; convert it with iconv");
	if (continues_text)
		json_array_remove(words, 2);
	json_array_append_new(words, string);
	return true;
}

static bool read_options(struct options *options, char **argv, struct error *error)
{
	struct arguments arguments = arguments_of(argv);

	while (arguments_next(&arguments)) {
		if (!arguments.key) {
			if (!add_word(options->words, arguments.value, error))
				return false;
		} else if (arguments_is(&arguments, "help")) {
			puts(help);
			exit(EXIT_SUCCESS);
		} else if (arguments_is(&arguments, "json")) {
			options->json = true;
		} else if (!arguments_is(&arguments, "socket")) {
			return FAIL(error, "--%s: no such option; see --help", arguments.key);
		} else if (arguments_take_value(&arguments, error)) {
			options->socket = arguments.value;
		} else {
			return false;
		}
	}
	return json_array_size(options->words) > 0 ||
	       FAIL(error, "no command; try \"show routes\", or see --help");
}

static int run(const struct options *options)
{
	struct client client;
	json_t *result = client_connect(&client, options->socket)
				 ? client_ask(&client, json_incref(options->words))
				 : NULL;

	client_close(&client);
	if (!result)
		return error_report(&client.error, client.status);
	if (options->json)
		json_print(result, stdout);
	else if (first_word_is(options->words, "show"))
		render(result);
	json_decref(result);
	return finish_output();
}

int main(int argc, char **argv)
{
	struct options options = {.socket = getenv("GSR_SOCKET"), .words = json_array()};
	struct error error;
	int status = read_options(&options, argv, &error) ? run(&options)
							  : error_report(&error, EXIT_USAGE);

	json_decref(options.words);
	return status;
}
