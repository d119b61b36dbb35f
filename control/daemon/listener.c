#include "control/daemon/listener.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/management.h"

static int new_socket(void)
{
	return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static bool remove_if_stale(const struct sockaddr_un *address, struct error *error)
{
	struct stat file;

	if (lstat(address->sun_path, &file) < 0)
		return true;
	if (!S_ISSOCK(file.st_mode))
		return FAIL(error,
			    "a file of another kind is there; move it, or choose another --socket");
	int probe = new_socket();
	bool stale = connect(probe, (const struct sockaddr *)address, sizeof(*address)) < 0 &&
		     errno == ECONNREFUSED;

	close(probe);
	if (!stale)
		return FAIL(
			error,
			"it is in use by a running gsrd; stop that, or choose another --socket");
	unlink(address->sun_path);
	return true;
}

static bool bind_privately(struct listener *listener, struct error *error)
{
	mode_t before = umask(0177);
	bool bound = bind(listener->fd, (struct sockaddr *)&listener->address,
			  sizeof(listener->address)) == 0;

	umask(before);
	return (bound && listen(listener->fd, SOMAXCONN) == 0) ||
	       FAIL(error, "%s; choose a --socket in a directory that you can write to",
		    strerror(errno));
}

bool listener_open(struct listener *listener, const char *path, struct error *error)
{
	if (!management_address(path, &listener->address, error))
		return false;
	listener->in_run_directory = !path && geteuid() == 0;
	if (listener->in_run_directory)
		mkdir(RUN_DIRECTORY, 0755);
	listener->fd = new_socket();
	if (listener->fd < 0)
		return FAIL(error, "cannot create a socket: %s", strerror(errno));
	if (remove_if_stale(&listener->address, error) && bind_privately(listener, error))
		return true;
	close(listener->fd);
	return FAIL_IN(error, "socket %s", listener->address.sun_path);
}

void listener_close(struct listener *listener)
{
	unlink(listener->address.sun_path);
	if (listener->in_run_directory)
		rmdir(RUN_DIRECTORY);
	close(listener->fd);
}

int listener_open_tcp(const struct sockaddr_storage *address, socklen_t size, struct error *error)
{
	int fd = socket(address->ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){true}, sizeof(int)) == 0 &&
	    bind(fd, (const struct sockaddr *)address, size) == 0 && listen(fd, SOMAXCONN) == 0)
		return fd;
	error_set(error, "%s; choose another address or port, or bring its interface up",
		  strerror(errno));
	if (fd >= 0)
		close(fd);
	return -1;
}
