#include "common/management.h"

#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

bool management_address(const char *path, struct sockaddr_un *address, struct error *error)
{
	const char *runtime = getenv("XDG_RUNTIME_DIR");
	const size_t room = sizeof(address->sun_path);
	int length;

	*address = (struct sockaddr_un){.sun_family = AF_UNIX};
	if (path)
		length = snprintf(address->sun_path, room, "%s", path);
	else if (geteuid() == 0)
		length = snprintf(address->sun_path, room, RUN_DIRECTORY "/gsrd.sock");
	else if (runtime && *runtime)
		length = snprintf(address->sun_path, room, "%s/gsrd.sock", runtime);
	else
		length = snprintf(address->sun_path, room, "/tmp/gsrd-%u.sock", geteuid());
	if (length == 0 || (size_t)length >= room)
		return FAIL(error,
			    "a socket's path must have 1 to %zu bytes, not %d; choose another",
			    room - 1, length);
	return true;
}

bool management_trusts(const struct sockaddr_un *address, uid_t owner, struct error *error)
{
	struct sockaddr_un copy = *address;
	struct stat directory;

	if (owner == geteuid() || owner == 0 || stat(dirname(copy.sun_path), &directory) < 0 ||
	    !(directory.st_mode & S_IWOTH))
		return true;
	return FAIL(error,
		    "it belongs to another user (%u), in a directory that anyone can write to; "
		    "choose a --socket in a directory of your own",
		    owner);
}
