#include "control/cli/client.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/management.h"

enum { PATIENCE_S = 15 };

bool client_connect(struct client *client, const char *path)
{
	const struct timeval patience = {PATIENCE_S, 0};
	struct sockaddr_un address;

	*client = (struct client){.status = EXIT_USAGE};
	if (!management_address(path, &address, &client->error))
		return false;
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	client->status = EXIT_FAILURE;
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
	if (connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0) {
		client->stream = must_have(fdopen(fd, "r"));
		return true;
	}
	error_set(&client->error, "cannot reach gsrd at %s: %s; %s", address.sun_path,
		  strerror(errno),
		  errno == EACCES ? "run as the user who started it"
				  : "start it, or name its socket with --socket");
	close(fd);
	return false;
}

void client_close(struct client *client)
{
	if (client->stream)
		fclose(client->stream);
	client->stream = NULL;
}

static int write_part(const char *text, size_t size, void *stream)
{
	return send(fileno(stream), text, size, MSG_NOSIGNAL) == (ssize_t)size ? 0 : -1;
}

static json_t *read_result(struct client *client)
{
	json_t *reply = json_loadf(client->stream, JSON_DISABLE_EOF_CHECK, NULL);
	json_t *result = json_incref(json_object_get(reply, "result"));
	const char *complaint = json_string_value(json_object_get(reply, "error"));

	client->status = json_integer_value(json_object_get(reply, "status")) == EXIT_USAGE
				 ? EXIT_USAGE
				 : EXIT_FAILURE;
	if (!result)
		error_set(&client->error, "%s",
			  complaint ? complaint
				    : "gsrd gave no answer; see whether it runs, and its log");
	json_decref(reply);
	return result;
}

json_t *client_ask(struct client *client, json_t *words)
{
	json_t *request = json_pack("{so}", "command", words);

	/* If writing fails, gsrd has hung up, and reading finds out why. */
	if (json_dump_callback(request, write_part, client->stream, JSON_COMPACT) == 0)
		write_part("\n", 1, client->stream);
	json_decref(request);
	return read_result(client);
}
