#include "dataplane/manage/host_interface.h"

#include <errno.h>
#include <fcntl.h>

#include <linux/if_tun.h>

#include "common/text/log.h"
#include "dataplane/ports/interface.h"

/* Returns its descriptor, or -1. */
static int create(struct host_interface *host, struct error *error)
{
	const int fd = interface_create(host->name, IFF_TUN, error);

	if (fd >= 0 && interface_configure(host->name, host->mtu - HEADER_SIZE, error) &&
	    ((finding_is_good(host_keep_address(host)) && finding_is_good(host_keep_route(host)) &&
	      host_accept_own_address(host)) ||
	     interface_fail("give it its address and route", "CAP_NET_ADMIN", error))) {
		host->ifindex = interface_index(host->name);
		return fd;
	}
	if (fd >= 0)
		close(fd);
	return -1;
}

bool host_open(struct host_interface *host, struct host *shared, const struct host_config *config,
	       uint16_t mtu, struct error *error)
{
	*shared = (struct host){.id = config->id, .prefix = config->prefix};
	*host = (struct host_interface){.shared = shared,
					.mtu = mtu,
					.name = config->name,
					.reconciler = {"host", config->name, 0}};
	host->shared->fd = create(host, error);
	return host->shared->fd >= 0 || FAIL_IN(error, "host %s", config->name);
}

/* Another interface may have taken its name. */
static enum finding check_existence(void *subject)
{
	const struct host_interface *host = subject;
	const unsigned ifindex = interface_index(host->name);

	if (ifindex == 0 && errno != ENODEV)
		return UNKNOWN;
	return ifindex == host->ifindex && interface_is_attached(host->shared->fd) ? AS_EXPECTED
										   : LOST;
}

static enum finding check_mtu(void *subject)
{
	const struct host_interface *host = subject;

	return interface_keep_mtu(host->name, host->mtu - HEADER_SIZE);
}

static enum finding check_state(void *subject)
{
	return interface_keep_up(((const struct host_interface *)subject)->name);
}

static const struct expectation expectations[] = {
	{"the interface was removed or renamed", check_existence},
	{"its MTU was changed", check_mtu},
	{"it was taken down", check_state},
	{"its address was removed", host_keep_address},
	{"its route was removed", host_keep_route},
	{"its accept_local was turned off", host_keep_accepting},
	{0},
};

/* The workers keep their descriptor's number. */
static bool create_again(struct host_interface *host)
{
	struct error error;
	const int fd = create(host, &error);

	if (fd < 0 && !host->is_lost)
		log_warning("host %s cannot be made again: %s", host->name, error.text);
	host->is_lost = fd < 0;
	if (fd < 0)
		return false;
	dup3(fd, host->shared->fd, O_CLOEXEC);
	close(fd);
	log_info("host %s is made again", host->name);
	return true;
}

bool host_reconcile(struct host_interface *host, uint16_t mtu)
{
	const bool follows_a_port = mtu != host->mtu;

	host->mtu = mtu;
	if (follows_a_port && !host->is_lost && check_existence(host) == AS_EXPECTED)
		check_mtu(host); /* that is no repair, and needs no warning */
	return (host->is_lost || !reconcile(&host->reconciler, expectations, host)) &&
	       create_again(host);
}

void host_close(struct host *host)
{
	if (host->fd >= 0)
		close(host->fd);
}
