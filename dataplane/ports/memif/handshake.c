#include "dataplane/ports/memif/handshake.h"

#include <unistd.h>

#include "dataplane/ports/memif/channel.h"
#include "dataplane/ports/memif/ring.h"

#define PROGRAM_NAME "gsr " GSR_VERSION
#define INTERFACE_NAME "gsr"

/* Always true, to end a chain of steps. If the peer has gone, the next read says so, and why. */
static bool say(struct memif_handshake *handshake, struct memif_message message, int fd)
{
	memif_send(handshake->session->channel, &message, fd);
	return true;
}

static bool unexpected(const struct memif_message *message, struct error *error)
{
	return FAIL(error, "a message of type %u came out of turn", message->type);
}

static bool take_init(struct memif_handshake *handshake, struct memif_init init,
		      struct error *error)
{
	if (init.version != MEMIF_VERSION)
		return FAIL(error, "the client speaks memif %u.%u; gsr speaks 2.0",
			    init.version >> 8, init.version & 0xff);
	if (init.id != handshake->request.id)
		return FAIL(error, "the client asks for id %u, and this port has id %u", init.id,
			    handshake->request.id);
	if (init.mode != MEMIF_MODE_ETHERNET)
		return FAIL(error, "the client is not in Ethernet mode");
	handshake->state = MEMIF_SHARING;
	return true;
}

static bool serve(struct memif_handshake *handshake, const struct memif_message *message, int fd,
		  struct error *error)
{
	const struct memif_message ack = {.type = MEMIF_ACK};
	struct memif_session *session = handshake->session;

	if (handshake->state == MEMIF_GREETING && message->type == MEMIF_INIT)
		return take_init(handshake, message->init, error) && say(handshake, ack, -1);
	if (handshake->state != MEMIF_SHARING)
		return unexpected(message, error);
	if ((message->type == MEMIF_ADD_REGION || message->type == MEMIF_ADD_RING) && fd < 0)
		return FAIL(error, "a region or ring came without its file, or the server has too "
				   "many files open");
	switch (message->type) {
	case MEMIF_ADD_REGION:
		return memif_session_add_region(session, message->add_region, fd, error) &&
		       say(handshake, ack, -1);
	case MEMIF_ADD_RING:
		return memif_session_add_ring(session, message->add_ring, fd, error) &&
		       say(handshake, ack, -1);
	case MEMIF_CONNECT:
		if (!memif_session_check(session, error))
			return false;
		handshake->state = MEMIF_UP;
		return say(
			handshake,
			(struct memif_message){MEMIF_CONNECTED, .interface_name = INTERFACE_NAME},
			-1);
	default:
		return unexpected(message, error);
	}
}

static bool take_hello(struct memif_handshake *handshake, struct memif_hello hello,
		       struct error *error)
{
	const struct memif_init init = {MEMIF_VERSION, handshake->request.id, MEMIF_MODE_ETHERNET,
					"", PROGRAM_NAME};
	struct memif_layout layout = handshake->request.layout;

	if (hello.min_version > MEMIF_VERSION || hello.max_version < MEMIF_VERSION)
		return FAIL(error, "the server does not speak memif 2.0");
	for (int direction = 0; direction < 2; direction++)
		layout.ring_counts[direction] =
			SMALLER(layout.ring_counts[direction], hello.last_ring[direction] + 1U);
	layout.ring_bits = SMALLER(layout.ring_bits, hello.max_ring_bits);
	handshake->state = MEMIF_SHARING;
	return memif_session_lay_out(handshake->session, layout, error) &&
	       say(handshake, (struct memif_message){MEMIF_INIT, .init = init}, -1);
}

static bool offer_ring(struct memif_handshake *handshake, enum memif_direction direction,
		       unsigned index)
{
	const struct memif_session *session = handshake->session;
	const struct memif_ring *ring = &session->rings[direction][index];
	const struct memif_add_ring offer = {.flags = direction,
					     .index = index,
					     .offset = (uint8_t *)ring->shared -
						       session->regions[0].start,
					     .bits = __builtin_ctz(ring->size)};

	return say(handshake, (struct memif_message){MEMIF_ADD_RING, .add_ring = offer},
		   ring->eventfd);
}

/* The region, the rings towards the server, those towards the client, and CONNECT. */
static bool take_step(struct memif_handshake *handshake)
{
	const struct memif_session *session = handshake->session;
	const unsigned out = session->ring_counts[MEMIF_TO_SERVER],
		       in = session->ring_counts[MEMIF_TO_CLIENT];
	const unsigned step = handshake->step++;

	if (step == 0)
		return say(handshake,
			   (struct memif_message){MEMIF_ADD_REGION,
						  .add_region = {0, session->regions[0].size}},
			   session->region_fd);
	if (step <= out)
		return offer_ring(handshake, MEMIF_TO_SERVER, step - 1);
	if (step <= out + in)
		return offer_ring(handshake, MEMIF_TO_CLIENT, step - out - 1);
	return say(handshake,
		   (struct memif_message){MEMIF_CONNECT, .interface_name = INTERFACE_NAME}, -1);
}

static bool follow(struct memif_handshake *handshake, const struct memif_message *message,
		   struct error *error)
{
	struct memif_session *session = handshake->session;
	const bool said_all =
		handshake->step == session->ring_counts[0] + session->ring_counts[1] + 2;

	if (handshake->state == MEMIF_GREETING && message->type == MEMIF_HELLO)
		return take_hello(handshake, message->hello, error);
	if (handshake->state != MEMIF_SHARING ||
	    message->type != (said_all ? MEMIF_CONNECTED : MEMIF_ACK))
		return unexpected(message, error);
	if (!said_all)
		return take_step(handshake);
	/* Not sooner: a server may zero the indexes as it connects. */
	for (unsigned i = 0; i < session->ring_counts[MEMIF_TO_CLIENT]; i++)
		memif_ring_post_buffers(session, &session->rings[MEMIF_TO_CLIENT][i]);
	handshake->state = MEMIF_UP;
	return true;
}

void memif_handshake_begin(struct memif_handshake *handshake, struct memif_session *session,
			   struct memif_request request)
{
	const struct memif_hello hello = {PROGRAM_NAME,
					  MEMIF_VERSION,
					  MEMIF_VERSION,
					  MEMIF_MAX_REGIONS - 1,
					  {MEMIF_MAX_RINGS - 1, MEMIF_MAX_RINGS - 1},
					  MEMIF_MAX_RING_BITS};

	*handshake = (struct memif_handshake){.session = session, .request = request};
	if (!session->is_client)
		say(handshake, (struct memif_message){MEMIF_HELLO, .hello = hello}, -1);
}

static void take_disconnect(struct memif_handshake *handshake,
			    const struct memif_disconnect *disconnect)
{
	error_set(&handshake->failure, "the peer refuses the connection: %.*s",
		  (int)sizeof(disconnect->reason), disconnect->reason);
	handshake->state = handshake->state == MEMIF_UP ? MEMIF_CLOSED : MEMIF_FAILED;
}

static bool take(struct memif_handshake *handshake, enum memif_arrival arrival,
		 const struct memif_message *message, int fd, struct error *error)
{
	const char *fault = handshake->session->fault;

	if (fault)
		return FAIL(error, "%s", fault);
	if (arrival == MEMIF_MALFORMED)
		return FAIL(error, "a message is not %zu bytes long", sizeof(*message));
	if (arrival == MEMIF_HANG_UP && handshake->state == MEMIF_SHARING)
		return FAIL(error, "the peer hung up during the handshake; compare the two ends' "
				   "ids and queues");
	if (arrival == MEMIF_HANG_UP)
		handshake->state = MEMIF_CLOSED;
	else if (message->type == MEMIF_DISCONNECT)
		take_disconnect(handshake, &message->disconnect);
	else
		return handshake->session->is_client ? follow(handshake, message, error)
						     : serve(handshake, message, fd, error);
	return true;
}

void memif_handshake_advance(struct memif_handshake *handshake)
{
	const int channel = handshake->session->channel;

	while (!memif_handshake_is_over(handshake)) {
		struct memif_message message;
		int fd;
		const enum memif_arrival arrival = memif_receive_message(channel, &message, &fd);

		if (arrival == MEMIF_NOTHING)
			return;
		if (!take(handshake, arrival, &message, fd, &handshake->failure)) {
			handshake->state = MEMIF_FAILED;
			memif_send_disconnect(channel, handshake->failure.text);
		}
		if (fd >= 0)
			close(fd);
	}
}
