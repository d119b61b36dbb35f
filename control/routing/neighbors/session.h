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
#pragma once

#include "control/routing/core.h"

struct session {
	uint32_t ours, theirs; /* theirs is 0 until it is known */
	uint32_t doubted;      /* another number that an update had; only a PONG can confirm it */
	bool is_open;
	bool has_pong, has_serial;
	uint32_t pong_stamp; /* of the latest PING that was answered */

	/* Versions of our journal. */
	uint64_t backlog_end; /* when this record was made */
	uint64_t scanned, sent, acknowledged;
	uint32_t serial, bytes_in_flight;
	struct {
		bool is_open;
		uint32_t stamp, bytes;
		uint64_t sent;
	} query;

	uint64_t received; /* a version of theirs */
	uint32_t their_serial;
};

/* What a PONG for an extended neighbour has after the timestamp. */
enum { RECEIPT_SIZE = 20 };

void session_start(struct router *router, struct neighbor *neighbor);
void session_note_ping(struct router *router, struct neighbor *neighbor);
bool session_is_acknowledged(const struct router *router, const struct neighbor *neighbor);

/* The neighbour is NULL if the PING came from a stranger. */
void session_write_receipt(const struct neighbor *neighbor, uint8_t *receipt);
bool session_is_receipt(const uint8_t *receipt);
void session_take_receipt(struct router *router, struct neighbor *neighbor, uint32_t stamp,
			  const uint8_t *receipt);
