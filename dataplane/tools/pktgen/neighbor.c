#include "dataplane/tools/pktgen/neighbor.h"

#include "common/clock.h"

/* The destinations' own LS updates are paced, or they would overflow the router's rings. */
enum { UPDATES_PER_STEP = 64, UPDATES_PER_SECOND = 1024 /* on average */ };

void neighbor_receive(struct tester *tester, size_t port, uint8_t *frame, size_t length)
{
	uint8_t *packet = frame + ETHERNET_HEADER_SIZE;
	struct far_end *router = &tester->far_ends[port];
	struct header header;
	struct mac_pair macs;

	if (tester->plan->role == ROLE_SILENT ||
	    header_read(packet, length - ETHERNET_HEADER_SIZE, &header) != NOT_DROPPED ||
	    header.type != PACKET_PING)
		return;
	memcpy(&macs, frame, sizeof(macs));
	header_write(packet, (struct header){PACKET_PONG, 0, header.size, tester->plan->id + port,
					     header.source});
	tester_send(tester, port, macs.source, packet);
	if (!router->known) {
		tester->next_refresh_ns = tester->next_announcement_ns = tester->next_round_ns = 0;
		tester->next_to_announce = 0;
	}
	router->mac = macs.source;
	router->id = header.source;
	router->known = true;
}

static void send_ls(struct tester *tester, size_t port, uint8_t *packet, uint16_t origin,
		    size_t entries)
{
	header_write(packet, (struct header){.type = PACKET_LS,
					     .size = LS_HEADER_SIZE + entries * ENTRY_SIZE,
					     .source = origin});
	/* From the clock, so that the router takes it for newer than an earlier run's. */
	put32(packet + HEADER_SIZE, clock_ms(CLOCK_REALTIME) / 16);
	tester_send(tester, port, tester->far_ends[port].mac, packet);
}

static void announce_on(struct tester *tester, size_t port)
{
	const struct plan *plan = tester->plan;
	const struct far_end *router = &tester->far_ends[port];
	const uint16_t own_id = plan->id + port;
	uint8_t packet[MAX_PACKET_SIZE],
		*entries = packet + (plan->role == ROLE_LS ? LS_HEADER_SIZE : HEADER_SIZE);
	size_t count = 0;

	for (size_t i = 0; i < plan->destination_count; i++)
		if (plan->port_of[plan->destinations[i]] == port)
			entry_write(entries, count++, (struct entry){plan->destinations[i], 1});
	if (plan->role == ROLE_DV) {
		header_write(packet, (struct header){PACKET_DV, 0, HEADER_SIZE + count * ENTRY_SIZE,
						     own_id, router->id});
		tester_send(tester, port, router->mac, packet);
		return;
	}
	entry_write(entries, count, (struct entry){router->id, 1});
	send_ls(tester, port, packet, own_id, count + 1);
}

bool neighbor_announce_destinations(struct tester *tester, uint64_t now_ns)
{
	const struct plan *plan = tester->plan;

	if (plan->role != ROLE_LS || now_ns < tester->next_round_ns)
		return false;
	for (int sent = 0;
	     sent < UPDATES_PER_STEP && tester->next_to_announce < plan->destination_count;
	     sent++) {
		const uint16_t id = plan->destinations[tester->next_to_announce++];
		const size_t port = plan->port_of[id];
		uint8_t update[LS_HEADER_SIZE + ENTRY_SIZE];

		entry_write(update + LS_HEADER_SIZE, 0, (struct entry){plan->id + port, 1});
		if (tester->far_ends[port].known)
			send_ls(tester, port, update, id, 1);
	}
	if (tester->next_to_announce < plan->destination_count)
		return true;
	tester->next_to_announce = 0;
	tester->next_round_ns =
		now_ns + LARGER(plan->destination_count / UPDATES_PER_SECOND, 1) * NS_PER_SECOND;
	return false;
}

void neighbor_announce(struct tester *tester)
{
	tester->announcements++;
	for (size_t port = 0; port < tester->port_count; port++)
		if (tester->far_ends[port].known)
			announce_on(tester, port);
}
