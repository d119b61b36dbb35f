#include "dataplane/ports/memif/endpoint.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/text/parse.h"
#include "dataplane/ports/memif/protocol.h"

enum { SOCKET_KIND = SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC };

static bool set_option(struct memif_endpoint *endpoint, char *option, struct error *error)
{
	static const char *const roles[] = {"server", "client", NULL};
	const char *key = strsep(&option, "="), *value = option ? option : "";

	if (same_key(key, "role"))
		return parse_choice(value, roles, &endpoint->role, error) || FAIL_IN(error, "role");
	if (same_key(key, "id"))
		return parse_u32(value, 0, UINT32_MAX, &endpoint->id, error) ||
		       FAIL_IN(error, "id");
	if (same_key(key, "queues"))
		return parse_u32(value, 1, MEMIF_MAX_RINGS, &endpoint->queues, error) ||
		       FAIL_IN(error, "queues");
	return FAIL(error, "\"%.60s\" is no option; use role=server, role=client, id=N or queues=N",
		    key);
}

bool memif_endpoint_parse(struct memif_endpoint *endpoint, const char *device, struct error *error)
{
	const size_t length = strcspn(device, ",");

	*endpoint = (struct memif_endpoint){
		.address.sun_family = AF_UNIX, .role = MEMIF_EITHER, .listener = -1};
	if (length == 0 || length >= sizeof(endpoint->address.sun_path))
		return FAIL(error, "a socket's path must have 1 to %zu bytes; choose another",
			    sizeof(endpoint->address.sun_path) - 1);
	memcpy(endpoint->address.sun_path, device, length);
	if (!device[length])
		return true;
	char *options = must_strdup(device + length + 1);
	bool valid = true;

	for (char *rest = options; rest && valid;)
		valid = set_option(endpoint, strsep(&rest, ","), error);
	free(options);
	return valid;
}

static int connect_as(const struct memif_endpoint *endpoint, int kind)
{
	const int fd = socket(AF_UNIX, kind, 0);

	if (fd < 0 || connect(fd, (const struct sockaddr *)&endpoint->address,
			      sizeof(endpoint->address)) == 0)
		return fd;
	const int cause = errno;

	close(fd);
	errno = cause;
	return -1;
}

/* Connects with the wrong socket type, which a live server refuses without being disturbed. */
static bool has_server(const struct memif_endpoint *endpoint)
{
	const int probe = connect_as(endpoint, SOCK_DGRAM | SOCK_CLOEXEC);

	if (probe >= 0)
		close(probe);
	return probe < 0 && errno == EPROTOTYPE;
}

static bool start_listening(struct memif_endpoint *endpoint, struct error *error)
{
	const char *path = endpoint->address.sun_path;
	struct stat file;

	unlink(path); /* left by a crash */
	endpoint->listener = socket(AF_UNIX, SOCKET_KIND, 0);
	if (endpoint->listener < 0 ||
	    bind(endpoint->listener, (const struct sockaddr *)&endpoint->address,
		 sizeof(endpoint->address)) < 0 ||
	    listen(endpoint->listener, 1) < 0 || lstat(path, &file) < 0)
		return FAIL(error, "cannot listen there: %s; choose another path", strerror(errno));
	endpoint->inode = file.st_ino;
	return true;
}

static bool settle_role(struct memif_endpoint *endpoint, struct error *error)
{
	struct stat file;

	if (lstat(endpoint->address.sun_path, &file) == 0 && !S_ISSOCK(file.st_mode))
		return FAIL(error,
			    "a file of another kind is there; move it, or choose another path");
	if (has_server(endpoint)) {
		if (endpoint->role == MEMIF_SERVER)
			return FAIL(error, "it has a server already; use role=client, or no role");
		endpoint->role = MEMIF_CLIENT;
	}
	if (endpoint->role == MEMIF_CLIENT)
		return true;
	endpoint->role = MEMIF_SERVER;
	return start_listening(endpoint, error);
}

bool memif_endpoint_open(struct memif_endpoint *endpoint, struct error *error)
{
	struct sockaddr_un copy = endpoint->address;
	const int directory = open(dirname(copy.sun_path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (directory < 0)
		return FAIL(error, "its directory: %s; create it, or choose another path",
			    strerror(errno));
	/* Two ends that start together must not both decide to serve. */
	for (int tries = 0; tries < 1000 && flock(directory, LOCK_EX | LOCK_NB) < 0; tries++)
		usleep(2000);
	const bool opened = settle_role(endpoint, error);

	close(directory);
	return opened;
}

static bool has_its_file(const struct memif_endpoint *endpoint)
{
	struct stat file;

	errno = 0;
	return lstat(endpoint->address.sun_path, &file) == 0 && file.st_ino == endpoint->inode;
}

enum finding memif_endpoint_keep_file(struct memif_endpoint *endpoint)
{
	struct memif_endpoint fresh = *endpoint;
	struct error ignored;

	if (endpoint->listener < 0 || has_its_file(endpoint))
		return AS_EXPECTED;
	if (errno != 0 && errno != ENOENT)
		return UNKNOWN;
	fresh.listener = -1;
	const bool listens = settle_role(&fresh, &ignored);
	const int cause = fresh.listener < 0 && errno != EMFILE ? EADDRINUSE : errno;

	close(listens ? endpoint->listener : fresh.listener);
	if (listens)
		*endpoint = fresh;
	errno = cause;
	return listens ? REPAIRED : BROKEN;
}

void memif_endpoint_close(struct memif_endpoint *endpoint)
{
	if (endpoint->listener < 0)
		return;
	if (has_its_file(endpoint))
		unlink(endpoint->address.sun_path);
	close(endpoint->listener);
}

int memif_endpoint_accept(const struct memif_endpoint *endpoint)
{
	return accept4(endpoint->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
}

int memif_endpoint_dial(const struct memif_endpoint *endpoint)
{
	return connect_as(endpoint, SOCKET_KIND);
}
