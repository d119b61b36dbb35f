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
static void create_again(struct host_interface *host)
{
	struct error error;
	const int fd = create(host, &error);

	if (fd < 0 && !host->is_lost)
		log_warning("host %s cannot be made again: %s", host->name, error.text);
	host->is_lost = fd < 0;
	if (fd < 0)
		return;
	dup3(fd, host->shared->fd, O_CLOEXEC);
	close(fd);
	doorbell_ring(host->reader);
	log_info("host %s is made again", host->name);
}

static void *monitor_interface(void *argument)
{
	enum { CHECK_INTERVAL_MS = 1000 };
	struct host_interface *host = argument;

	while (host->is_lost ? service_thread_back_off(&host->thread, CHECK_INTERVAL_MS)
			     : service_thread_sleep(&host->thread, CHECK_INTERVAL_MS)) {
		const uint16_t old_mtu = host->mtu;

		host->mtu = host->wanted_mtu;
		if (host->mtu != old_mtu && !host->is_lost && check_existence(host) == AS_EXPECTED)
			check_mtu(host); /* Following a port is no repair, and needs no warning. */
		if (host->is_lost || !reconcile(&host->reconciler, expectations, host))
			create_again(host);
	}
	return NULL;
}

bool host_open(struct host_interface *host, struct host *shared, const struct host_config *config,
	       struct doorbell *reader, struct error *error)
{
	*shared = (struct host){.id = config->id, .prefix = config->prefix};
	*host = (struct host_interface){.shared = shared,
					.name = config->name,
					.reader = reader,
					.wanted_mtu = host->wanted_mtu,
					.mtu = host->wanted_mtu,
					.reconciler = {"host", config->name, 0}};
	shared->fd = create(host, error);
	return (shared->fd >= 0 &&
		service_thread_start(&host->thread, "gsr-host", monitor_interface, host, error)) ||
	       FAIL_IN(error, "host %s", config->name);
}

void host_close(struct host_interface *host)
{
	service_thread_join(&host->thread);
	if (host->shared && host->shared->fd >= 0)
		close(host->shared->fd);
}
