#include "control/daemon/api/responders.h"

#include <stdlib.h>

#include "common/text/json.h"
#include "common/text/parse.h"
#include "control/daemon/api/commands.h"
#include "control/daemon/observe/listings.h"

static size_t read_words(struct request *request, const json_t *message)
{
	const json_t *words = json_object_get(message, "command");
	size_t count = json_array_size(words);

	if (count > MAX_WORDS)
		return 0;
	for (size_t i = 0; i < count; i++)
		if (!(request->words[i] = json_string_value(json_array_get(words, i))))
			return 0;
	return count;
}

static bool run(struct request *request, const json_t *message)
{
	const char *names[ARRAY_SIZE(commands) + 1] = {NULL};
	size_t count = read_words(request, message);
	unsigned index;

	if (count == 0) {
		error_set(&request->error,
			  "not a request; send {\"command\": [\"show\", \"routes\"]}");
		return false;
	}
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		names[i] = commands[i].name;
	if (!parse_choice(request->words[0], names, &index, &request->error))
		return false;
	if (count < commands[index].fewest_words || count > commands[index].most_words) {
		error_set(&request->error, "the form is \"%s\"; see --help", commands[index].usage);
		return false;
	}
	return commands[index].run(request);
}

static void answer(struct request *request, const char *line, size_t size, struct evbuffer *output)
{
	json_t *message = json_loadb(line, size, 0, NULL);

	request->result = evbuffer_new();
	if (!request->result) {
		json_decref(message);
		return;
	}
	const bool succeeded = run(request, message);

	if (succeeded && !request->is_answered_later) {
		evbuffer_add_printf(output, "{\"result\":%s",
				    evbuffer_get_length(request->result) ? "" : "{}");
		evbuffer_add_buffer(output, request->result);
		evbuffer_add(output, "}\n", 2);
	} else if (!succeeded) {
		write_json(json_pack("{sosiss*}", "error", json_text(request->error.text), "status",
				     request->status, "drop_reason", request->drop_reason),
			   output);
		evbuffer_add(output, "\n", 1);
	}
	evbuffer_free(request->result);
	json_decref(message);
}

enum progress requests_respond(struct daemon *daemon, struct client *client, struct evbuffer *input,
			       struct evbuffer *output)
{
	struct request request = {.daemon = daemon, .client = client, .status = EXIT_USAGE};
	size_t size;
	char *line = evbuffer_readln(input, &size, EVBUFFER_EOL_LF);

	if (line) {
		answer(&request, line, size, output);
		free(line);
		return ANSWERED;
	}
	if (evbuffer_get_length(input) < MAX_REQUEST_SIZE)
		return NEEDS_MORE;
	evbuffer_add_printf(output, "{\"error\":\"the request is too long\",\"status\":%d}\n",
			    EXIT_USAGE);
	return ANSWERED_LAST;
}
