/*
 * Shared memory with another process. The port's thread makes and ends sessions; workers see one
 * only while it is up, and it is freed only after the port has been detached.
 */
#include <sys/epoll.h>

#include <rte_ether.h>

#include "common/text/log.h"
#include "dataplane/ports/memif/channel.h"
#include "dataplane/ports/memif/endpoint.h"
#include "dataplane/ports/memif/handshake.h"
#include "dataplane/ports/memif/queues.h"

enum { ACCEPTS_AT_ONCE = 8 };

struct memif {
	struct memif_queues queues;
	struct memif_endpoint endpoint;
	struct memif_handshake handshake; /* its session is NULL if there is no peer */
	struct error last_warning;
};

/* A client that is refused tries again and again. */
static void warn_once(struct port *port, const char *text)
{
	struct error *last = &((struct memif *)port->state)->last_warning;

	if (strcmp(last->text, text) != 0)
		log_warning("port %s: %s", port->name, text);
	error_set(last, "%s", text);
}

static void begin_session(struct port *port, int channel)
{
	struct memif *memif = port->state;
	const struct memif_endpoint *endpoint = &memif->endpoint;
	const uint32_t queues = endpoint->queues	    ? endpoint->queues
				: port->asks_for_all_queues ? port->queue_count
							    : 1;
	const struct memif_layout layout = {
		{queues, queues},
		SMALLER(rte_log2_u32(port->queue_size), MEMIF_MAX_RING_BITS),
		port_frame_room(port)};

	port_watch(port, channel);
	memif_handshake_begin(&memif->handshake,
			      memif_session_create(channel, endpoint->role == MEMIF_CLIENT),
			      (struct memif_request){endpoint->id, layout});
}

static int watch_ring(const struct port *port, const struct memif_session *session, unsigned index,
		      int operation)
{
	/* Edge-triggered, so that nobody has to read the eventfd. */
	return epoll_ctl(port->fds[index % port->queue_count], operation,
			 session->rings[memif_inward(session)][index].eventfd,
			 &(struct epoll_event){.events = EPOLLIN | EPOLLET});
}

static void go_live(struct port *port, struct memif_session *session)
{
	struct memif *memif = port->state;
	const unsigned in = session->ring_counts[memif_inward(session)];
	const unsigned out = session->ring_counts[memif_outward(session)];

	port->sending_queues = SMALLER(out, port->queue_count);
	port->device_queues = LARGER(in, out);
	*memif->last_warning.text = '\0';
	atomic_store_explicit(&memif->queues.live, session, memory_order_release);
	for (unsigned i = 0; i < in; i++)
		if (watch_ring(port, session, i, EPOLL_CTL_ADD) < 0)
			memif_session_fail(session, "a ring's eventfd cannot be waited on");
}

/* No worker may be using it. */
static void end_session(struct port *port)
{
	struct memif *memif = port->state;
	struct memif_session *session = memif->handshake.session;

	/* The peer's copies of the eventfds would keep them in the sets. */
	for (unsigned i = 0; memif->queues.live && i < session->ring_counts[memif_inward(session)];
	     i++)
		watch_ring(port, session, i, EPOLL_CTL_DEL);
	memif->queues.live = NULL;
	memif->handshake.session = NULL;
	memif_session_free(session);
}

static void talk(struct port *port)
{
	struct memif *memif = port->state;
	struct memif_handshake *handshake = &memif->handshake;

	if (!handshake->session || memif_handshake_is_over(handshake))
		return;
	memif_handshake_advance(handshake);
	if (handshake->state == MEMIF_FAILED)
		warn_once(port, handshake->failure.text);
	if (handshake->state == MEMIF_UP && !memif->queues.live)
		go_live(port, handshake->session);
	if (memif_handshake_is_over(handshake) && !memif->queues.live)
		end_session(port);
}

static void refuse_client(struct port *port, int channel, const char *reason)
{
	warn_once(port, reason);
	memif_send_disconnect(channel, reason);
}

/* A newcomer replaces a client that has not finished its handshake, which may never do so. */
static void take_clients(struct port *port)
{
	struct memif *memif = port->state;

	for (int i = 0;
	     i < ACCEPTS_AT_ONCE && !(memif->queues.live && memif->handshake.state != MEMIF_UP);
	     i++) {
		const int channel = memif_endpoint_accept(&memif->endpoint);

		if (channel < 0)
			return;
		if (memif->queues.live) {
			refuse_client(port, channel,
				      "a second client came, and the server has one already");
			close(channel);
			continue;
		}
		if (memif->handshake.session)
			refuse_client(
				port, memif->handshake.session->channel,
				"a second client came before the first had finished its handshake");
		end_session(port);
		begin_session(port, channel);
		talk(port);
	}
}

static struct port_link memif_read_link(struct port *port)
{
	struct memif *memif = port->state;

	talk(port);
	if (memif->endpoint.role == MEMIF_SERVER)
		take_clients(port);
	return (struct port_link){port->link.mac, port->link.mtu, memif->queues.live != NULL};
}

/* A slow server is waited for: hanging up before it has accepted can crash DPDK's. */
static bool memif_is_lost(struct port *port)
{
	const struct memif *memif = port->state;

	return memif->handshake.session ? memif_handshake_is_over(&memif->handshake)
					: memif->endpoint.role == MEMIF_CLIENT;
}

/* A client without a server counts as lost, and so is opened again after a pause. */
static void dial(struct port *port)
{
	const int channel = memif_endpoint_dial(&((struct memif *)port->state)->endpoint);
	struct error error;

	if (channel >= 0) {
		begin_session(port, channel);
	} else if (errno != ENOENT && errno != ECONNREFUSED && errno != EAGAIN) {
		error_set(&error, "cannot connect: %s", strerror(errno));
		warn_once(port, error.text);
	}
}

static enum finding check_socket_file(void *subject)
{
	struct port *port = subject;
	struct memif_endpoint *endpoint = &((struct memif *)port->state)->endpoint;
	const enum finding finding = memif_endpoint_keep_file(endpoint);

	if (finding == REPAIRED)
		port_watch(port, endpoint->listener);
	return finding;
}

static const struct expectation expectations[] = {
	{"its socket file was removed", check_socket_file},
	{0},
};

static bool memif_check(const char *device, struct error *error)
{
	struct memif_endpoint endpoint;

	return memif_endpoint_parse(&endpoint, device, error);
}

/* The role, the address and a server's socket last from one peer to the next. */
static bool set_up(struct port *port, struct error *error)
{
	struct memif *memif = port->state = must_calloc(1, sizeof(*memif));

	if (!memif_endpoint_parse(&memif->endpoint, port->device, error))
		return false;
	for (unsigned queue = 0; queue < port->queue_count; queue++)
		if ((port->fds[queue] = epoll_create1(EPOLL_CLOEXEC)) < 0)
			return FAIL(error, "cannot wait on its rings: %s", strerror(errno));
	if (!memif_endpoint_open(&memif->endpoint, error))
		return false;
	rte_eth_random_addr(port->link.mac.bytes);
	port->device_queues = 1;
	if (memif->endpoint.role == MEMIF_SERVER)
		port_watch(port, memif->endpoint.listener);
	return true;
}

static bool memif_open(struct port *port, struct error *error)
{
	if (!port->state && !set_up(port, error))
		return false;
	const bool is_server = ((struct memif *)port->state)->endpoint.role == MEMIF_SERVER;

	port->mode = is_server ? "server" : "client";
	if (!is_server)
		dial(port);
	return true;
}

static void memif_close(struct port *port)
{
	struct memif *memif = port->state;

	if (memif->queues.live)
		memif_send_disconnect(memif->queues.live->channel, "the port is closed");
	memif_endpoint_close(&memif->endpoint);
	end_session(port);
}

const struct port_driver memif_driver = {
	.name = "memif",
	.example = "/run/link.sock",
	.peer_sets_queues = true,
	.check = memif_check,
	.open = memif_open,
	.close = memif_close,
	.release = end_session,
	.expectations = expectations,
	.is_lost = memif_is_lost,
	.read_link = memif_read_link,
	.receive = memif_receive,
	.transmit = memif_transmit,
	.prepare_to_sleep = memif_prepare_to_sleep,
	.in_place = &memif_in_place,
};
