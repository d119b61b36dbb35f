/*
 * Acknowledged updates between two extended neighbours.
 *
 * Each end numbers its record of the other at random, like BFD's discriminators. A new number shows
 * that the far end has restarted or has lost us, and both then start from nothing.
 *
 * An update holds the journal's changes between two versions. Every PONG says up to which version
 * its sender has them all. So a PING is also a query: if its PONG lacks what was sent before it,
 * that was lost, and is written again from the present state. No timer is needed.
 */
#include "control/routing/neighbors/state.h"

enum {
	RECEIPT_MARK = 0x47535258, /* "GSRX" */
	/* Offsets in an update. A GOODBYE ends after the two session numbers. */
	SENDER_AT = HEADER_SIZE,
	RECEIVER_AT = SENDER_AT + 4,
	SERIAL_AT = RECEIVER_AT + 4,
	FROM_AT = SERIAL_AT + 4,
	TO_AT = FROM_AT + 8,

	USUAL_SIZE = 1200, /* of an update, so that it fits a tunnel without fragments */
	WINDOW = 32768,	   /* bytes in flight: fewer frames than a worker takes in one burst */
};

static struct session *session_of(const struct neighbor *neighbor)
{
	return &record_of(neighbor)->session;
}

uint32_t session_number_of(const struct neighbor *neighbor)
{
	return session_of(neighbor)->theirs;
}

static void send_packet(struct router *router, const struct neighbor *to, enum packet_type type,
			uint8_t *packet, size_t size)
{
	header_write(packet, (struct header){type, 0, size, router->config.id, to->id});
	put32(packet + SENDER_AT, session_of(to)->ours);
	put32(packet + RECEIVER_AT, session_of(to)->theirs);
	router_send(router, to->port, to->mac, packet, size);
}

static void send_update(struct router *router, const struct neighbor *to, uint8_t *packet,
			size_t size, uint64_t up_to)
{
	struct session *session = session_of(to);

	put32(packet + SERIAL_AT, ++session->serial);
	put64(packet + FROM_AT, session->sent);
	put64(packet + TO_AT, up_to);
	session->sent = up_to;
	session->bytes_in_flight += size;
	send_packet(router, to, router->engine->changes_type, packet, size);
}

static void send_empty_update(struct router *router, const struct neighbor *to)
{
	uint8_t packet[CHANGES_HEADER_SIZE];

	send_update(router, to, packet, sizeof(packet), session_of(to)->sent);
}

/* Returns the packet's size. One change may be larger than USUAL_SIZE, and then goes alone. */
static size_t write_changes(struct router *router, const struct neighbor *to, uint8_t *packet)
{
	const struct journal *journal = &router->neighbor_state->journal;
	struct session *session = session_of(to);
	size_t size = CHANGES_HEADER_SIZE;

	for (size_t i = journal_seek(journal, session->scanned);
	     i < journal->count && journal->entries[i].version <= journal->released; i++) {
		const struct journal_entry entry = journal->entries[i];
		const size_t more =
			entry.is_superseded
				? 0
				: router->engine->write_change(
					  router, to, entry.id,
					  entry.version <= session->backlog_end, packet + size);

		if (size > CHANGES_HEADER_SIZE && more > 0 && size + more > USUAL_SIZE)
			return size;
		size += more;
		session->scanned = entry.version;
		if (size > USUAL_SIZE)
			return size;
	}
	session->scanned = journal->released;
	return size;
}

static void send_changes(struct router *router, struct neighbor *to)
{
	struct session *session = session_of(to);
	uint8_t packet[USUAL_SIZE + 4 + MAX_PACKET_SIZE]; /* for a change that then does not fit */

	while (session->is_open && session->scanned < router->neighbor_state->journal.released) {
		if (session->bytes_in_flight >= WINDOW) {
			if (!session->query.is_open)
				ping_neighbor(router, to);
			return;
		}
		const size_t size = write_changes(router, to, packet);

		if (size > CHANGES_HEADER_SIZE)
			send_update(router, to, packet, size, session->scanned);
	}
}

static void go_back(struct session *session, uint64_t version)
{
	session->scanned = session->sent = session->acknowledged = version;
	session->bytes_in_flight = 0;
	session->query.is_open = false;
}

static void open_session(struct session *session, uint32_t theirs)
{
	session->theirs = theirs;
	session->is_open = true;
	session->has_serial = false;
	session->received = 0;
	go_back(session, 0);
}

/* The empty update tells the far end our number, which it needs before it can send. */
void session_start(struct router *router, struct neighbor *neighbor)
{
	struct neighbor_state *state = router->neighbor_state;

	*session_of(neighbor) =
		(struct session){.ours = 1 + random_up_to(&state->session_seed, UINT32_MAX - 1),
				 .backlog_end = state->journal.released};
	send_empty_update(router, neighbor);
}

void session_note_ping(struct router *router, struct neighbor *neighbor)
{
	struct session *session = session_of(neighbor);

	if (!neighbor->is_extended || session->query.is_open)
		return;
	session->query.is_open = true;
	session->query.stamp = (uint32_t)router->now;
	session->query.bytes = session->bytes_in_flight;
	session->query.sent = session->sent;
}

bool session_is_acknowledged(const struct router *router, const struct neighbor *neighbor)
{
	const struct session *session = session_of(neighbor);

	return session->is_open && session->scanned == router->neighbor_state->journal.version &&
	       session->acknowledged >= session->sent;
}

void session_write_receipt(const struct neighbor *neighbor, uint8_t *receipt)
{
	const struct session session =
		neighbor && neighbor->is_extended ? *session_of(neighbor) : (struct session){0};

	put32(receipt, RECEIPT_MARK);
	put32(receipt + 4, session.ours);
	put32(receipt + 8, session.is_open ? session.theirs : 0);
	put64(receipt + 12, session.received);
}

bool session_is_receipt(const uint8_t *receipt)
{
	return get32(receipt) == RECEIPT_MARK;
}

static bool is_before(uint32_t one, uint32_t other)
{
	return (int32_t)(one - other) < 0;
}

void session_take_receipt(struct router *router, struct neighbor *neighbor, uint32_t stamp,
			  const uint8_t *receipt)
{
	struct session *session = session_of(neighbor);
	const uint32_t theirs = get32(receipt + 4);

	if (session->has_pong && is_before(stamp, session->pong_stamp))
		return;
	session->has_pong = true;
	session->pong_stamp = stamp;
	if (session->is_open && theirs != session->theirs) {
		session->is_open = false;
		router->engine->neighbor_restarted(router, neighbor);
	}
	if (!session->is_open && theirs != 0)
		open_session(session, theirs);
	session->acknowledged = get32(receipt + 8) == session->ours ? get64(receipt + 12) : 0;
	if (session->query.is_open && !is_before(stamp, session->query.stamp)) {
		session->query.is_open = false;
		session->bytes_in_flight -= session->query.bytes;
		if (session->acknowledged < session->query.sent)
			go_back(session, session->acknowledged);
	}
	send_changes(router, neighbor);
}

static enum drop_reason take_update(struct router *router, struct neighbor *from, uint8_t *packet,
				    size_t size)
{
	struct session *session = session_of(from);
	const uint32_t serial = get32(packet + SERIAL_AT);

	/*
	 * Ignore an update that arrives after a later one. It is not acknowledged, so its changes
	 * are sent again.
	 */
	if (session->has_serial && !is_before(session->their_serial, serial))
		return NOT_DROPPED;
	const enum drop_reason reason = router->engine->take_changes(
		router, from, packet + CHANGES_HEADER_SIZE, size - CHANGES_HEADER_SIZE);

	if (reason == DROP_ragged_entries)
		return reason;
	session->has_serial = true;
	session->their_serial = serial;
	if (get64(packet + FROM_AT) <= session->received)
		session->received = LARGER(session->received, get64(packet + TO_AT));
	return reason;
}

/*
 * An update cannot change a known session number, because it may be a delayed one from before a
 * restart.
 */
static bool is_in_session(struct router *router, struct neighbor *from, const uint8_t *packet)
{
	struct session *session = session_of(from);
	const uint32_t sender = get32(packet + SENDER_AT);

	if (session->theirs == 0 && sender != 0) {
		open_session(session, sender);
		send_changes(router, from);
	}
	if (session->is_open && sender == session->theirs)
		return get32(packet + RECEIVER_AT) == session->ours;
	if (sender != session->doubted)
		ping_neighbor(router, from);
	session->doubted = sender;
	return false;
}

enum drop_reason sessions_receive(struct router *router, uint16_t port, const struct header *header,
				  uint8_t *packet)
{
	struct neighbor *from = neighbors_find(router, port, header->source);

	if (!settings_of(router)->extensions)
		return DROP_unknown_type;
	if (header->type != PACKET_GOODBYE && header->type != router->engine->changes_type)
		return DROP_wrong_protocol;
	/* The first empty update may come before we know its sender, and loses nothing by that. */
	if (!from || !from->is_extended || !is_in_session(router, from, packet))
		return header->size == CHANGES_HEADER_SIZE ? NOT_DROPPED : DROP_no_neighbor;
	if (header->type != PACKET_GOODBYE)
		return take_update(router, from, packet, header->size);
	neighbors_lose(router, from);
	return NOT_DROPPED;
}

void sessions_note_change(struct router *router, uint16_t id)
{
	if (settings_of(router)->extensions)
		journal_note(&router->neighbor_state->journal, id);
}

void sessions_release_changes(struct router *router)
{
	struct journal *journal = &router->neighbor_state->journal;

	journal->released = journal->version;
	for (size_t i = 0; neighbors_count_extended(router) > 0 && i < router->neighbor_count; i++)
		if (router->neighbors[i]->is_extended)
			send_changes(router, router->neighbors[i]);
}

void sessions_keep_alive(struct router *router)
{
	for (size_t i = 0; i < router->neighbor_count; i++)
		if (router->neighbors[i]->is_extended && session_of(router->neighbors[i])->is_open)
			send_empty_update(router, router->neighbors[i]);
}

void sessions_say_goodbye(struct router *router)
{
	uint8_t packet[GOODBYE_SIZE];

	for (size_t i = 0; i < router->neighbor_count; i++) {
		if (!router->neighbors[i]->is_extended)
			continue;
		send_packet(router, router->neighbors[i], PACKET_GOODBYE, packet, sizeof(packet));
		session_of(router->neighbors[i])->is_open = false;
	}
}

bool sessions_are_acknowledged(const struct router *router)
{
	for (size_t i = 0; i < router->neighbor_count; i++)
		if (router->neighbors[i]->is_extended &&
		    !session_is_acknowledged(router, router->neighbors[i]))
			return false;
	return true;
}
