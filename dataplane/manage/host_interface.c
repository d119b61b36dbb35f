#include "dataplane/manage/host_interface.h"

#include <errno.h>
#include <fcntl.h>

#include <linux/if_tun.h>

#include "common/text/log.h"
#include "dataplane/platform/interface.h"

/* Returns its descriptor, or -1. */
static int create(struct host_interface *host, struct error *error)
{
	const int fd = interface_create(host->name, IFF_TUN, error);

	if (fd >= 0 && interface_configure(host->name, host->mtu - HEADER_SIZE, error) &&
	    ((finding_is_good(host_keep_address(host)) && finding_is_good(host_keep_routes(host)) &&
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

/* A broken veth pair is reopened at once. It is not reported as LOST, which would make the TUN
 * again. */
static enum finding check_veth(void *subject)
{
	struct host_interface *host = subject;
	const enum finding finding = host->veth.object ? host_veth_check(&host->veth) : AS_EXPECTED;

	if (finding == LOST)
		host_veth_close(&host->veth);
	return finding == LOST ? REPAIRED : finding;
}

static const struct expectation expectations[] = {
	{"the interface was removed or renamed", check_existence},
	{"its MTU was changed", check_mtu},
	{"it was taken down", check_state},
	{"its address was removed", host_keep_address},
	{"its route was removed", host_keep_routes},
	{"its accept_local was turned off", host_keep_accepting},
	{"its veth pair or one of its filters was changed", check_veth},
	{0},
};

/*
 * Once there is an xdp port, the host's IP traffic can stay in the kernel. A failure is not tried
 * again until the TUN is made again, because each attempt causes link events that wake this thread.
 */
static void open_veth(struct host_interface *host)
{
	struct error error;

	if (!host->veth.audit->forwarder->state || host->veth.object || host->has_veth_failed)
		return;
	/* If gsrd were killed, the filter would stay on a persistent TUN and take its packets. */
	if (interface_is_persistent(host->shared->fd))
		error_set(&error, "it is a persistent interface");
	else if (host_veth_open(&host->veth, host->name, &error))
		return;
	host->has_veth_failed = true;
	log_warning("host %s: its IP traffic goes through the workers, which is slower: %s",
		    host->name, error.text);
}

static void take_new_routes(struct host_interface *host)
{
	struct host_route_list *routes = atomic_exchange(&host->new_routes, NULL);

	if (!routes)
		return;
	host_replace_routes(host, *routes);
	free(routes);
	host->lists_pending--;
	eventfd_write(host->done_fd, 1);
}

/* The workers keep their descriptor's number. */
static void create_again(struct host_interface *host)
{
	struct error error;

	host_veth_close(&host->veth);
	host->has_veth_failed = false;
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
		take_new_routes(host);
		if (host->is_lost || !reconcile(&host->reconciler, expectations, host))
			create_again(host);
		if (!host->is_lost)
			open_veth(host);
	}
	return NULL;
}

static void free_routes(struct host_route_list *routes)
{
	free(routes ? routes->items : NULL);
	free(routes);
}

void host_set_routes(struct host_interface *host, const struct host_route *routes, size_t count)
{
	struct host_route_list *list = must_calloc(1, sizeof(*list));

	for (size_t i = 0; i < count; i++)
		if (routes[i].router != host->shared->id)
			*ARRAY_APPEND(list->items, list->count) = routes[i];
	host->lists_pending++;
	list = atomic_exchange(&host->new_routes, list);
	host->lists_pending -= list != NULL;
	free_routes(list);
	service_thread_wake(&host->thread);
}

bool host_open(struct host_interface *host, struct host *shared, const struct host_config *config,
	       struct audit *audit, struct doorbell *reader, struct error *error)
{
	*shared = (struct host){.id = config->id, .prefix = config->prefix};
	*host = (struct host_interface){.shared = shared,
					.name = config->name,
					.reader = reader,
					.wanted_mtu = host->wanted_mtu,
					.mtu = host->wanted_mtu,
					.done_fd = host->done_fd,
					.reconciler = {"host", config->name, 0},
					.veth.audit = audit};
	shared->fd = create(host, error);
	if (shared->fd >= 0) {
		host_set_routes(host, config->routes, config->route_count);
		take_new_routes(host);
		host_veth_remove_leftover(host->name);
		open_veth(host);
	}
	return (shared->fd >= 0 &&
		service_thread_start(&host->thread, "gsr-host", monitor_interface, host, error)) ||
	       FAIL_IN(error, "host %s", config->name);
}

void host_close(struct host_interface *host)
{
	service_thread_join(&host->thread);
	host_veth_close(&host->veth);
	free_routes(host->new_routes);
	if (host->routes.count > 0 && interface_is_persistent(host->shared->fd))
		host_replace_routes(host, (struct host_route_list){0});
	free(host->routes.items);
	if (host->shared && host->shared->fd >= 0)
		close(host->shared->fd);
}
