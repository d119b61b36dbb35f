/*
 * Shared memory with another process, by DPDK's memif driver: memif:PATH[,role=server|client].
 * Without a role, whoever comes first serves.
 */
#include <fcntl.h>
#include <libgen.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

#include <rte_alarm.h>
#include <rte_cycles.h>
#include <rte_ethdev.h>
#include <rte_interrupts.h>

#include "common/parse.h"
#include "dataplane/eal.h"
#include "dataplane/ports/ethdev.h"

enum role { ROLE_SERVER, ROLE_CLIENT, ROLE_EITHER };

enum { HANDSHAKE_PATIENCE_S = 2, MAX_RING_BITS = 14 };

struct memif {
	struct sockaddr_un address;
	enum role role;
	uint64_t connecting_until; /* in TSC cycles */
};

/*
 * When the other end goes, the driver marks the port disconnected and unmaps its rings, on DPDK's
 * interrupt thread, while a worker may be in the middle of a burst. It offers no hook in between,
 * so munmap itself is the hook: on that thread it first lets the bursts under way finish.
 */
static struct gate {
	alignas(RTE_CACHE_LINE_SIZE) atomic_uint passages; /* odd during a burst */
} gates[RTE_MAX_ETHPORTS];

static atomic_bool gates_in_use;

__attribute__((no_sanitize("address"))) int munmap(void *address, size_t size);

int munmap(void *address, size_t size)
{
	if (gates_in_use && rte_thread_is_intr()) {
		/* A burst that begins after this fence sees the mark. */
		atomic_thread_fence(memory_order_seq_cst);
		for (struct gate *gate = gates; gate < gates + RTE_MAX_ETHPORTS; gate++)
			for (unsigned seen = gate->passages;
			     seen % 2 != 0 && gate->passages == seen;)
				sched_yield();
	}
	return (int)syscall(SYS_munmap, address, size);
}

static void enter_gate(const struct port *port)
{
	atomic_fetch_add(&gates[port->ethdev].passages,
			 1); /* a full barrier, to pair with the fence */
}

static void leave_gate(const struct port *port)
{
	atomic_uint *passages = &gates[port->ethdev].passages;

	/* Release: the burst is over before anybody unmaps what it read. */
	atomic_store_explicit(passages, atomic_load_explicit(passages, memory_order_relaxed) + 1,
			      memory_order_release);
}

static uint16_t memif_receive(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			      uint16_t count)
{
	enter_gate(port);
	count = rte_eth_rx_burst(port->ethdev, queue, frames, count);
	leave_gate(port);
	return count;
}

static uint16_t memif_transmit(struct port *port, uint16_t queue, struct rte_mbuf **frames,
			       uint16_t count)
{
	enter_gate(port);
	count = rte_eth_tx_burst(port->ethdev, queue, frames, count);
	leave_gate(port);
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

struct errand {
	void (*action)(struct port *port);
	struct port *port;
	sem_t done;
};

static void run_errand(void *argument)
{
	struct errand *errand = argument;

	errand->action(errand->port);
	sem_post(&errand->done);
}

/*
 * The driver handles a hang-up on the interrupt thread, with no regard for a stop under way, and
 * both free the rings. So whatever stops the device runs on that thread too.
 */
static void on_interrupt_thread(void (*action)(struct port *port), struct port *port)
{
	struct errand errand = {.action = action, .port = port};

	sem_init(&errand.done, 0, 0);
	if (rte_eal_alarm_set(1, run_errand, &errand) < 0)
		run_errand(&errand);
	while (sem_wait(&errand.done) < 0)
		;
	rte_eal_alarm_cancel(run_errand, &errand); /* waits until it has returned */
}

static void stop(struct port *port)
{
	(void)rte_eth_dev_stop(port->ethdev);
}

/* The driver connects only as it starts. */
static bool memif_reopen(struct port *port)
{
	struct memif *memif = port->state;

	if (!has_server(memif))
		return false;
	on_interrupt_thread(stop, port);
	memif->connecting_until = rte_rdtsc() + HANDSHAKE_PATIENCE_S * rte_get_tsc_hz();
	return rte_eth_dev_start(port->ethdev) == 0;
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
	gates_in_use = true;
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
	on_interrupt_thread(ethdev_close, port);
}

static bool memif_is_lost(struct port *port)
{
	struct memif *memif = port->state;

	if (port->link.up)
		memif->connecting_until = 0;
	return memif->role == ROLE_CLIENT && !port->link.up &&
	       rte_rdtsc() > memif->connecting_until;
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
