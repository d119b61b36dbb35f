#include "control/daemon/requests.h"

#include <stdlib.h>

#include "common/json.h"
#include "common/parse.h"
#include "control/daemon/commands.h"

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

static json_t *run(struct request *request, const json_t *message)
{
	const char *names[ARRAY_SIZE(commands) + 1] = {NULL};
	size_t count = read_words(request, message);
	unsigned index;

	if (count == 0) {
		error_set(&request->error,
			  "not a request; send {\"command\": [\"show\", \"routes\"]}");
		return NULL;
	}
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		names[i] = commands[i].name;
	if (!parse_choice(request->words[0], names, &index, &request->error))
		return NULL;
	if (count < commands[index].fewest_words || count > commands[index].most_words) {
		error_set(&request->error, "the form is \"%s\"; see --help", commands[index].usage);
		return NULL;
	}
	return commands[index].run(request);
}

static json_t *answer(struct request *request, const char *line, size_t size)
{
	json_t *message = json_loadb(line, size, 0, NULL);
	json_t *result = run(request, message);

	json_decref(message);
	if (result)
		return json_pack("{so}", "result", result);
	return json_pack("{sosiss*}", "error", json_text(request->error.text), "status",
			 request->status, "drop_reason", request->drop_reason);
}

static void write_reply(json_t *reply, struct evbuffer *output)
{
	char *text = must_have(json_dumps(reply, JSON_COMPACT | JSON_REAL_PRECISION(10)));

	evbuffer_add(output, text, strlen(text));
	evbuffer_add(output, "\n", 1);
	free(text);
	json_decref(reply);
}

enum progress requests_respond(struct daemon *daemon, struct client *client, struct evbuffer *input,
			       struct evbuffer *output)
{
	struct request request = {.daemon = daemon, .client = client, .status = EXIT_USAGE};
	size_t size;
	char *line = evbuffer_readln(input, &size, EVBUFFER_EOL_LF);

	if (line) {
		write_reply(answer(&request, line, size), output);
		free(line);
		return ANSWERED;
	}
	if (evbuffer_get_length(input) < MAX_REQUEST_SIZE)
		return NEEDS_MORE;
	write_reply(json_pack("{sssi}", "error", "the request is too long", "status", EXIT_USAGE),
		    output);
	return ANSWERED_LAST;
}
