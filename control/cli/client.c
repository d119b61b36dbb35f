#include "control/cli/client.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/management.h"
#include "common/text/parse.h"

enum { PATIENCE_S = 15 };

/* Check the peer's credentials too, since the socket file can be replaced after we connect. */
static bool is_trusted(int fd, const struct sockaddr_un *address, struct error *error)
{
	struct ucred listener = {.uid = (uid_t)-1};
	struct stat file = {.st_uid = (uid_t)-1};

	getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &listener, &(socklen_t){sizeof(listener)});
	lstat(address->sun_path, &file);
	return management_trusts(address, file.st_uid, error) &&
	       management_trusts(address, listener.uid, error);
}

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
		if (is_trusted(fd, &address, &client->error))
			return true;
		client_close(client);
		return FAIL_IN(&client->error, "socket %s", address.sun_path);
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

json_t *client_read_line(struct client *client)
{
	char *line = NULL;
	size_t room = 0;
	json_t *value =
		getline(&line, &room, client->stream) > 0 ? json_loads(line, 0, NULL) : NULL;

	free(line);
	return value;
}

void client_wait_for_ever(struct client *client)
{
	setsockopt(fileno(client->stream), SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0},
		   sizeof(struct timeval));
}

static json_t *read_result(struct client *client)
{
	json_t *reply = client_read_line(client);
	json_t *result = json_incref(json_object_get(reply, "result"));
	const char *complaint = json_string_value(json_object_get(reply, "error"));

	client->status = json_integer_value(json_object_get(reply, "status")) == EXIT_USAGE
				 ? EXIT_USAGE
				 : EXIT_FAILURE;
	const char *drop_reason = json_string_value(json_object_get(reply, "drop_reason"));

	client->no_route = drop_reason && strcmp(drop_reason, "no_route") == 0;
	if (!result)
		error_set(&client->error, "%s",
			  complaint ? complaint
				    : "gsrd gave no answer; see whether it runs, and its log");
	json_decref(reply);
	return result;
}

json_t *client_ask(struct client *client, json_t *words)
{
	const char *name = json_string_value(json_array_get(words, 0));
	const char *second = json_string_value(json_array_get(words, 1));
	json_t *request = json_pack("{so}", "command", words);

	/* A drain may take an update interval, and a NIC may take as long to start. */
	if (name && (same_key(name, "drain") ||
		     (same_key(name, "port") && second && same_key(second, "add"))))
		client_wait_for_ever(client);
	/* If writing fails, gsrd has hung up, and reading finds out why. */
	if (json_dump_callback(request, write_part, client->stream, JSON_COMPACT) == 0)
		write_part("\n", 1, client->stream);
	json_decref(request);
	return read_result(client);
}

json_t *client_ask_once(struct client *client, const char *path, json_t *words)
{
	json_t *result =
		client_connect(client, path) ? client_ask(client, json_incref(words)) : NULL;

	json_decref(words);
	client_close(client);
	return result;
}

int client_report(const struct client *client)
{
	return error_report(&client->error, client->status);
}
