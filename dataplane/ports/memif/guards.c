/* The driver offers no hooks, so three of libc's calls are replaced and serve as hooks. */
#include "dataplane/ports/memif/guards.h"

#include <errno.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <rte_alarm.h>
#include <rte_ethdev.h>
#include <rte_interrupts.h>

struct memif_gate memif_gates[RTE_MAX_ETHPORTS];
static atomic_bool guarding;
static _Thread_local struct memif_channel *dialling;

void memif_guard(void)
{
	guarding = true;
}

/*
 * When the other end goes, the driver marks the port disconnected and unmaps its rings, on DPDK's
 * interrupt thread, while a worker may be in the middle of a burst. This lets it finish first.
 */
__attribute__((no_sanitize("address"))) int munmap(void *address, size_t size);

int munmap(void *address, size_t size)
{
	if (guarding && rte_thread_is_intr()) {
		/* A burst that begins after this fence sees the mark. */
		atomic_thread_fence(memory_order_seq_cst);
		for (size_t i = 0; i < RTE_MAX_ETHPORTS; i++)
			for (unsigned seen = memif_gates[i].passages;
			     seen % 2 != 0 && memif_gates[i].passages == seen;)
				sched_yield();
	}
	return (int)syscall(SYS_munmap, address, size);
}

/*
 * A server that cannot greet a client, because it has gone already, frees the connection but goes
 * on polling it, and aborts or hangs. Not told, it finds out by reading, which it handles well.
 */
ssize_t sendmsg(int fd, const struct msghdr *message, int flags)
{
	const ssize_t sent = syscall(SYS_sendmsg, fd, message, flags);

	if (sent < 0 && (errno == EPIPE || errno == ECONNRESET) && guarding && rte_thread_is_intr())
		return (ssize_t)message->msg_iov[0].iov_len;
	return sent;
}

/* A client would wait here for ever if a stalled server's backlog were full. */
int connect(int fd, __CONST_SOCKADDR_ARG addr, socklen_t len)
{
	const struct timeval patience = {.tv_usec = 1000};
	struct stat socket;

	if (dialling && fstat(fd, &socket) == 0) {
		*dialling = (struct memif_channel){fd, socket.st_ino};
		setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
	}
	return (int)syscall(SYS_connect, fd, addr.__sockaddr__, len);
}

bool memif_dial(struct port *port, struct memif_channel *channel)
{
	dialling = channel;
	const int result = rte_eth_dev_start(port->ethdev);

	dialling = NULL;
	return result == 0;
}

bool memif_channel_is_open(const struct memif_channel *channel)
{
	struct stat socket;

	return fstat(channel->fd, &socket) == 0 && S_ISSOCK(socket.st_mode) &&
	       socket.st_ino == channel->inode;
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

void memif_on_interrupt_thread(void (*action)(struct port *port), struct port *port)
{
	struct errand errand = {.action = action, .port = port};

	sem_init(&errand.done, 0, 0);
	if (rte_eal_alarm_set(1, run_errand, &errand) < 0)
		run_errand(&errand);
	while (sem_wait(&errand.done) < 0)
		;
	rte_eal_alarm_cancel(run_errand, &errand); /* waits until it has returned */
}
