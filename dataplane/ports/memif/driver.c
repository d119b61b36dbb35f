/*
 * Shared memory with another process, by DPDK's memif driver: memif:PATH[,role=server|client].
 * Without a role, whoever comes first serves.
 */
#include <fcntl.h>
#include <libgen.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <rte_ethdev.h>

#include "common/clock.h"
#include "common/parse.h"
#include "dataplane/manage/eal.h"
#include "dataplane/ports/ethdev.h"
#include "dataplane/ports/memif/guards.h"

enum role { ROLE_SERVER, ROLE_CLIENT, ROLE_EITHER };

enum { REDIAL_MS = 250, MAX_RING_BITS = 14 };

struct memif {
	struct sockaddr_un address;
	enum role role;
	struct memif_channel channel; /* a client's */
};

static uint16_t memif_receive(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			      uint16_t count)
{
	memif_enter_gate(port);
	count = rte_eth_rx_burst(port->ethdev, queue, frames, count);
	memif_leave_gate(port);
	return count;
}

static uint16_t memif_transmit(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			       uint16_t count)
{
	memif_enter_gate(port);
	count = rte_eth_tx_burst(port->ethdev, queue, frames, count);
	memif_leave_gate(port);
	return count;
}

static bool parse(const char *device, struct memif *memif, struct error *error)
{
	static const char *const roles[] = {"role=server", "role=client", NULL};
	size_t length = strcspn(device, ",");

	memif->role = ROLE_EITHER;
	memif->address = (struct sockaddr_un){.sun_family = AF_UNIX};
	if (length == 0 || length >= sizeof(memif->address.sun_path))
		return FAIL(error, "a socket's path must have 1 to %zu bytes; choose another",
			    sizeof(memif->address.sun_path) - 1);
	memcpy(memif->address.sun_path, device, length);
	return !device[length] || parse_choice(device + length + 1, roles, &memif->role, error);
}

static bool memif_check(const char *device, struct error *error)
{
	struct memif memif;

	return parse(device, &memif, error);
}

/* Connects with the wrong socket type, which a live server refuses without being disturbed. */
static bool has_server(const struct memif *memif)
{
	int probe = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	bool live = connect(probe, (const struct sockaddr *)&memif->address,
			    sizeof(memif->address)) < 0 &&
		    errno == EPROTOTYPE;

	close(probe);
	return live;
}

static bool settle_role(struct memif *memif, struct error *error)
{
	const char *path = memif->address.sun_path;
	struct stat file;

	if (lstat(path, &file) == 0 && !S_ISSOCK(file.st_mode))
		return FAIL(error,
			    "a file of another kind is there; move it, or choose another path");
	if (has_server(memif)) {
		if (memif->role == ROLE_SERVER)
			return FAIL(error, "it has a server already; use role=client, or no role");
		memif->role = ROLE_CLIENT;
	} else if (memif->role != ROLE_CLIENT) {
		memif->role = ROLE_SERVER;
		unlink(path); /* left by a crash */
	}
	return true;
}

static void stop(struct port *port)
{
	(void)rte_eth_dev_stop(port->ethdev);
}

/* The driver connects only as it starts. */
static bool memif_reopen(struct port *port)
{
	struct memif *memif = port->state;

	if (clock_ms(CLOCK_MONOTONIC) < port->retry_at_ms || !has_server(memif))
		return false;
	port->retry_at_ms = clock_ms(CLOCK_MONOTONIC) + REDIAL_MS;
	memif_on_interrupt_thread(stop, port);
	return memif_dial(port, &memif->channel);
}

static bool create(struct port *port, struct memif *memif, struct error *error)
{
	static unsigned created;
	char devargs[256];

	snprintf(devargs, sizeof(devargs),
		 "net_memif_gsr%u,role=%s,socket=%s,socket-abstract=no,rsize=%u,bsize=%u",
		 created++, memif->role == ROLE_SERVER ? "server" : "client",
		 memif->address.sun_path, SMALLER(rte_log2_u32(port->queue_size), MAX_RING_BITS),
		 port_frame_room(port));
	port->mode = memif->role == ROLE_SERVER ? "server" : "client";
	port->queue_count = 1; /* both ends must agree, and one is every peer's default */
	memif_guard();
	if (!ethdev_attach(port, devargs, error))
		return false;
	if (memif->role == ROLE_CLIENT) {
		memif_reopen(port);
		return true;
	}
	int result = rte_eth_dev_start(port->ethdev);

	return result == 0 ||
	       FAIL(error, "DPDK cannot start the device (%s)", eal_complaint(result));
}

static bool memif_open(struct port *port, struct error *error)
{
	struct memif *memif = port->state = must_calloc(1, sizeof(*memif));

	parse(port->device, memif, error);
	struct sockaddr_un copy = memif->address;
	int directory = open(dirname(copy.sun_path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (directory < 0)
		return FAIL(error, "its directory: %s; create it, or choose another path",
			    strerror(errno));
	/* Two ends that start together must not both decide to serve. */
	for (int tries = 0; tries < 1000 && flock(directory, LOCK_EX | LOCK_NB) < 0; tries++)
		usleep(2000);
	bool opened = settle_role(memif, error) && create(port, memif, error);

	close(directory);
	return opened;
}

static void memif_close(struct port *port)
{
	eal_keep_memory(); /* the driver can leave a callback behind that reads it */
	memif_on_interrupt_thread(ethdev_close, port);
}

/* A slow server is waited for: hanging up before it has accepted can crash it. */
static bool memif_is_lost(struct port *port)
{
	const struct memif *memif = port->state;

	return memif->role == ROLE_CLIENT && !port->link.up &&
	       !memif_channel_is_open(&memif->channel);
}

const struct port_driver memif_driver = {
	.name = "memif",
	.example = "/run/link.sock",
	.refuses_when_down = true,
	.check = memif_check,
	.open = memif_open,
	.close = memif_close,
	.is_lost = memif_is_lost,
	.reopen = memif_reopen,
	.read_link = ethdev_read_link,
	.receive = memif_receive,
	.transmit = memif_transmit,
};
