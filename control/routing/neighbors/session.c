/*
 * Acknowledged updates between two extended neighbours.
 *
 * Each end numbers its record of the other at random, like BFD's discriminators. A new number shows
 * that the far end has restarted or has lost us, and both then start from nothing.
 *
 * An update holds the journal's changes between two versions. Every PONG says up to which version
 * its sender has them all. So a PING is also a query: changes that left before it and that its PONG
 * does not acknowledge were lost, and are sent again in their present state. While nothing new is
 * acknowledged, the retries shrink to one update, and the pause before each doubles.
 */
#include "control/routing/neighbors/state.h"

#include "control/routing/explain.h"
#include "control/routing/queue.h"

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
	QUICK_RETRIES = 4, /* Random loss can cause this many, so they have no backoff. */
	MAX_RETRIES_COUNTED = QUICK_RETRIES + 12, /* so the longest pause is about 4 s */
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
	session_of(to)->ticket = queue_send(router, to->port, to->mac, packet, size);
}

static void send_update(struct router *router, const struct neighbor *to, uint8_t *packet,
			size_t size, uint64_t up_to)
{
	struct session *session = session_of(to);

	put32(packet + SERIAL_AT, ++session->serial);
	put64(packet + FROM_AT, session->sent);
	put64(packet + TO_AT, up_to);
	session->sent = up_to;
	session->bytes_sent += size;
	send_packet(router, to, router->engine->changes_type, packet, size);
}

/* Once the neighbour has been sent every change, the update can carry a digest of them all. */
static void send_keep_alive(struct router *router, const struct neighbor *to)
{
	const struct session *session = session_of(to);
	uint8_t packet[USUAL_SIZE];
	size_t size = CHANGES_HEADER_SIZE;

	if (router->engine->write_digest && session->is_open &&
	    session->scanned == sessions_version(router))
		size += router->engine->write_digest(router, to, packet + size);
	send_update(router, to, packet, size, session->sent);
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

/* A second PING with the same timestamp about the same updates would get the same answer. */
static void ask_for_acknowledgement(struct router *router, struct neighbor *to)
{
	struct session *session = session_of(to);

	if (session->has_query || !queue_has_sent(router, to->port, session->ticket) ||
	    (session->last_ping.stamp == (uint32_t)router->now &&
	     session->bytes_queried == session->bytes_sent))
		return;
	session->bytes_queried = session->bytes_sent;
	ping_neighbor(router, to);
}

static void send_changes(struct router *router, struct neighbor *to)
{
	struct session *session = session_of(to);
	uint8_t packet[USUAL_SIZE + 4 + MAX_PACKET_SIZE]; /* for a change that then does not fit */

	while (session->is_open && router->now >= session->retry_at &&
	       session->scanned < router->neighbor_state->journal.released) {
		const uint32_t window = session->retries <= QUICK_RETRIES ? WINDOW : 1;

		if (session->bytes_sent - session->bytes_answered >= window) {
			ask_for_acknowledgement(router, to);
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
	session->bytes_answered = session->bytes_sent;
	session->last_ping =
		(struct session_mark){session->last_ping.stamp, session->bytes_sent, version};
	session->has_query = false;
}

static void back_off(struct router *router, struct session *session)
{
	session->retry_at = router->now + (1U << session->retries >> QUICK_RETRIES);
	session->retries += session->retries < MAX_RETRIES_COUNTED;
}

static void open_session(struct session *session, uint32_t theirs)
{
	session->theirs = theirs;
	session->is_open = true;
	session->has_serial = false;
	session->received = 0;
	go_back(session, 0);
}

/* The first update tells the far end our number, which it needs before it can send. */
void session_start(struct router *router, struct neighbor *neighbor)
{
	struct neighbor_state *state = router->neighbor_state;

	*session_of(neighbor) =
		(struct session){.ours = 1 + random_up_to(&state->session_seed, UINT32_MAX - 1),
				 .backlog_end = state->journal.released,
				 .last_ping.stamp = (uint32_t)router->now};
	send_keep_alive(router, neighbor);
}

/*
 * A PONG is expected to acknowledge only the updates that left the queue before its PING. PINGs
 * with the same timestamp get identical PONGs, so they all use the first PING's mark.
 */
void session_note_ping(struct router *router, struct neighbor *neighbor)
{
	struct session *session = session_of(neighbor);
	const uint32_t stamp = (uint32_t)router->now;

	if (!neighbor->is_extended)
		return;
	if (stamp != session->last_ping.stamp &&
	    queue_has_sent(router, neighbor->port, session->ticket))
		session->last_ping =
			(struct session_mark){stamp, session->bytes_sent, session->sent};
	session->last_ping.stamp = stamp;
	if (!session->has_query)
		session->query = session->last_ping;
	session->has_query = true;
}

uint64_t sessions_version(const struct router *router)
{
	return router->neighbor_state->journal.version;
}

bool session_has_acknowledged(const struct neighbor *neighbor, uint64_t version)
{
	const struct session *session = session_of(neighbor);

	return session->is_open && session->scanned >= version &&
	       session->acknowledged >= SMALLER(session->sent, version);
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

static void take_acknowledgement(struct router *router, struct session *session, uint32_t stamp,
				 uint64_t version)
{
	if (version > session->acknowledged)
		session->retries = session->retry_at = 0;
	session->acknowledged = version;
	if (session->has_query && !is_before(stamp, session->query.stamp)) {
		session->has_query = false;
		if (version < session->query.version) {
			go_back(session, version);
			back_off(router, session);
		} else if (is_before(session->bytes_answered, session->query.bytes)) {
			session->bytes_answered = session->query.bytes;
		}
	}
	if (version >= session->sent)
		session->bytes_answered = session->bytes_sent;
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
		EXPLAIN_CHANGE(router, "neighbour %u on port %u has restarted, or had lost us",
			       neighbor->id, neighbor->port);
		session->is_open = false;
		back_off(router, session);
		router->engine->neighbor_restarted(router, neighbor);
	}
	if (!session->is_open && theirs != 0)
		open_session(session, theirs);
	take_acknowledgement(router, session, stamp,
			     get32(receipt + 8) == session->ours ? get64(receipt + 12) : 0);
	send_changes(router, neighbor);
}

static enum drop_reason take_update(struct router *router, struct neighbor *from, uint8_t *packet,
				    size_t size)
{
	struct session *session = session_of(from);
	const uint32_t serial = get32(packet + SERIAL_AT);
	uint8_t *changes = packet + CHANGES_HEADER_SIZE;

	/*
	 * Ignore an update that arrives after a later one. It is not acknowledged, so its changes
	 * are sent again. The serial number expires, in case it came in a damaged packet.
	 */
	if (session->has_serial && !is_before(session->their_serial, serial) &&
	    router->now - session->their_serial_at < settings_of(router)->update_interval)
		return NOT_DROPPED;
	const enum drop_reason reason =
		router->engine->take_changes(router, from, changes, size - CHANGES_HEADER_SIZE);

	if (reason == DROP_ragged_entries)
		return reason;
	session->has_serial = true;
	session->their_serial = serial;
	session->their_serial_at = router->now;
	if (get64(packet + FROM_AT) > session->received)
		return reason;
	session->received = get64(packet + TO_AT);
	if (router->engine->matches_digest &&
	    !router->engine->matches_digest(from, changes, size - CHANGES_HEADER_SIZE)) {
		EXPLAIN_CHANGE(router,
			       "neighbour %u on port %u gets a new session: its digest differs "
			       "from what we have stored",
			       from->id, from->port);
		session_start(router, from);
		router->engine->neighbor_restarted(router, from);
	}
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
	if (sender != session->unconfirmed)
		ping_neighbor(router, from);
	session->unconfirmed = sender;
	return false;
}

enum drop_reason sessions_receive(struct router *router, const struct received_packet *packet)
{
	struct neighbor *from = neighbors_find(router, packet->port, packet->header.source);

	/* The first empty update may come before we know its sender, and loses nothing by that. */
	if (!from || !from->is_extended || !is_in_session(router, from, packet->bytes))
		return packet->header.size == CHANGES_HEADER_SIZE ? NOT_DROPPED : DROP_no_neighbor;
	if (packet->header.type != PACKET_GOODBYE)
		return take_update(router, from, packet->bytes, packet->header.size);
	neighbors_lose(router, from, "it said goodbye");
	return NOT_DROPPED;
}

void sessions_note_change(struct router *router, uint16_t id)
{
	if (settings_of(router)->extensions)
		journal_note(&router->neighbor_state->journal, id);
}

void sessions_release_changes(struct router *router)
{
	router->neighbor_state->journal.released = sessions_version(router);
	sessions_send_changes(router);
}

void sessions_send_changes(struct router *router)
{
	for (size_t i = 0; neighbors_count_extended(router) > 0 && i < router->neighbor_count; i++)
		if (router->neighbors[i]->is_extended)
			send_changes(router, router->neighbors[i]);
}

void sessions_keep_alive(struct router *router)
{
	for (size_t i = 0; i < router->neighbor_count; i++)
		if (router->neighbors[i]->is_extended && session_of(router->neighbors[i])->is_open)
			send_keep_alive(router, router->neighbors[i]);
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
