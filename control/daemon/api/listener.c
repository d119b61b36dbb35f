#include "control/daemon/api/listener.h"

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
	errno = EADDRINUSE; /* for any refusal below */
	if (!management_trusts(address, file.st_uid, error))
		return false;
	if (!S_ISSOCK(file.st_mode))
		return FAIL(error,
			    "a file of another kind is there; move it, or choose another --socket");
	int probe = new_socket();
	bool stale = connect(probe, (const struct sockaddr *)address, sizeof(*address)) < 0 &&
		     errno == ECONNREFUSED;

	close(probe);
	errno = EADDRINUSE;
	if (!stale)
		return FAIL(
			error,
			"it is in use by a running gsrd; stop that, or choose another --socket");
	unlink(address->sun_path);
	return true;
}

static bool bind_privately(int fd, const struct sockaddr_un *address, struct error *error)
{
	mode_t before = umask(0177);
	bool bound = bind(fd, (const struct sockaddr *)address, sizeof(*address)) == 0;

	umask(before);
	return (bound && listen(fd, SOMAXCONN) == 0) ||
	       FAIL(error, "%s; choose a --socket in a directory that you can write to",
		    strerror(errno));
}

/* Returns the socket, or -1 with errno set. */
static int listen_afresh(struct listener *listener, struct error *error)
{
	struct stat file = {0};

	if (listener->in_run_directory)
		mkdir(RUN_DIRECTORY, 0755);
	const int fd = new_socket();

	if (fd < 0) {
		error_set(error, "cannot create it: %s", strerror(errno));
		return -1;
	}
	if (remove_if_stale(&listener->address, error) &&
	    bind_privately(fd, &listener->address, error)) {
		lstat(listener->address.sun_path, &file);
		listener->inode = file.st_ino;
		return fd;
	}
	const int cause = errno;

	close(fd);
	errno = cause;
	return -1;
}

bool listener_open(struct listener *listener, const char *path, struct error *error)
{
	if (!management_address(path, &listener->address, error))
		return false;
	listener->in_run_directory =
		strcmp(listener->address.sun_path, RUN_DIRECTORY "/gsrd.sock") == 0;
	listener->reconciler = (struct reconciler){"socket", listener->address.sun_path, 0};
	listener->fd = listen_afresh(listener, error);
	return listener->fd >= 0 || FAIL_IN(error, "socket %s", listener->address.sun_path);
}

static bool has_its_file(const struct listener *listener)
{
	struct stat file;

	errno = 0;
	return lstat(listener->address.sun_path, &file) == 0 && file.st_ino == listener->inode;
}

static enum finding check_file(void *subject)
{
	struct listener *listener = subject;
	struct error ignored;

	if (has_its_file(listener))
		return AS_EXPECTED;
	if (errno != 0 && errno != ENOENT)
		return UNKNOWN;
	listener->fresh_fd = listen_afresh(listener, &ignored);
	return listener->fresh_fd >= 0 ? REPAIRED : BROKEN;
}

int listener_reconcile(struct listener *listener)
{
	static const struct expectation expectations[] = {{"its file was removed", check_file},
							  {0}};

	listener->fresh_fd = -1;
	reconcile(&listener->reconciler, expectations, listener);
	return listener->fresh_fd;
}

void listener_close(struct listener *listener)
{
	if (has_its_file(listener))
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
