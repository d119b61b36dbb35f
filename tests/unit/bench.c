#include "tests/unit/bench.h"

struct bench bench;
static bool reconfiguring;

static uint64_t host_now(void *context)
{
	return bench.now;
}

static void host_set_alarm(void *context, enum router_alarm alarm, uint32_t delay_ms)
{
	assert_true(bench.alarm_at[alarm] == 0 || reconfiguring);
	bench.alarm_at[alarm] = bench.now + delay_ms;
}

static bool host_send(void *context, uint16_t port, struct mac to, const uint8_t *packet,
		      size_t size)
{
	if (packet_is_update(packet[0]) && port < PORTS && bench.full_ports >> port & 1)
		return false;
	struct sent *sent = ARRAY_APPEND(bench.sent, bench.sent_count);

	*sent = (struct sent){bench.now, port, to, {0}, memcpy(must_calloc(size, 1), packet, size)};
	assert_int_equal(header_read(packet, size, &sent->header), NOT_DROPPED);
	assert_int_equal(sent->header.size, size);
	return true;
}

static void host_routes_changed(void *context)
{
	bench.notifications++;
}

static void host_queue_overflowed(void *context, uint16_t port, const uint8_t *packet, size_t size)
{
	bench.overflows++;
}

static bool resolve(enum protocol protocol, const char *settings, struct routing_settings *resolved)
{
	struct routing_choices choices = {0};
	char text[256], *rest = text;
	struct error error;

	snprintf(text, sizeof(text), "%s", settings);
	for (char *value; (value = strsep(&rest, " ")) && *value;) {
		const char *key = strsep(&value, "=");

		assert_true(routing_choose(&choices, key, value, &error));
	}
	return routing_resolve(&choices, protocol, resolved, &error);
}

bool are_settings_valid(enum protocol protocol, const char *settings)
{
	return resolve(protocol, settings, &(struct routing_settings){0});
}

struct routing_settings settings_from(enum protocol protocol, const char *settings)
{
	struct routing_settings resolved;

	assert_true(resolve(protocol, settings, &resolved));
	return resolved;
}

void reconfigure(const char *settings)
{
	bench.config.settings = settings_from(bench.config.protocol, settings);
	reconfiguring = true;
	router_configure(bench.router, &bench.config.settings);
	reconfiguring = false;
}

void boot(enum protocol protocol, const char *settings)
{
	static const struct router_host host = {.now = host_now,
						.set_alarm = host_set_alarm,
						.send = host_send,
						.routes_changed = host_routes_changed,
						.queue_overflowed = host_queue_overflowed};

	bench.config.settings = settings_from(protocol, settings);
	bench.config.id = SELF;
	bench.config.protocol = protocol;
	if (bench.config.port_count == 0)
		bench.config.port_count = PORTS;
	if (bench.config.first_sequence == 0)
		bench.config.first_sequence = 1;
	bench.router = router_init(&bench.config, &host, NULL);
}

void forget_sent(void)
{
	while (bench.sent_count > 0)
		free(bench.sent[--bench.sent_count].bytes);
}

int tear_down(void **state)
{
	forget_sent();
	free(bench.sent);
	router_free(bench.router);
	bench = (struct bench){0};
	return 0;
}

void advance(uint64_t ms)
{
	const uint64_t end = bench.now + ms;

	for (;;) {
		int next = -1;

		for (int i = 0; i < ALARM_COUNT; i++)
			if (bench.alarm_at[i] &&
			    (next < 0 || bench.alarm_at[i] < bench.alarm_at[next]))
				next = i;
		if (next < 0 || bench.alarm_at[next] > end)
			break;
		bench.now = LARGER(bench.now, bench.alarm_at[next]);
		bench.alarm_at[next] = 0;
		router_alarm(bench.router, next);
	}
	bench.now = end;
}

struct mac mac_of(uint16_t id)
{
	return (struct mac){{2, 0, 0, 0, id >> 8, id & 0xff}};
}

enum drop_reason receive(uint16_t port, struct header header, const void *payload, size_t size)
{
	uint8_t *packet = must_calloc(HEADER_SIZE + size, 1); /* exact, for ASan's sake */

	header.size = HEADER_SIZE + size;
	header_write(packet, header);
	memcpy(packet + HEADER_SIZE, payload, size);
	enum drop_reason reason =
		router_receive(bench.router, port, mac_of(header.source), packet, header.size);

	free(packet);
	return reason;
}

enum drop_reason pong(uint16_t port, uint16_t id, uint32_t round_trip)
{
	uint8_t timestamp[4];

	put32(timestamp, (uint32_t)bench.now - round_trip);
	return receive(port, (struct header){.type = PACKET_PONG, .source = id}, timestamp, 4);
}

static enum drop_reason receive_entries(uint16_t port, struct header header, uint32_t sequence,
					const struct entry *entries, size_t count)
{
	static uint8_t payload[MAX_PACKET_SIZE];
	size_t start = header.type == PACKET_LS ? sizeof(sequence) : 0;
	const bool wide = bench.config.settings.wide_entries;

	put32(payload, sequence);
	for (size_t i = 0; i < count; i++)
		dv_entry_write(payload + start, i, entries[i], wide);
	return receive(port, header, payload, start + count * dv_entry_size(wide));
}

enum drop_reason receive_dv(uint16_t port, uint16_t id, const struct entry *entries, size_t count)
{
	return receive_entries(port, (struct header){.type = PACKET_DV, .source = id}, 0, entries,
			       count);
}

enum drop_reason receive_ls(uint16_t port, uint16_t origin, uint32_t sequence,
			    const struct entry *entries, size_t count)
{
	return receive_entries(port, (struct header){.type = PACKET_LS, .source = origin}, sequence,
			       entries, count);
}

size_t count_sent(enum packet_type type)
{
	size_t count = 0;

	for (size_t i = 0; i < bench.sent_count; i++)
		count += bench.sent[i].header.type == type;
	return count;
}

const struct sent *last_sent(enum packet_type type, uint16_t port)
{
	for (size_t i = bench.sent_count; i-- > 0;)
		if (bench.sent[i].header.type == type && bench.sent[i].port == port)
			return &bench.sent[i];
	fail_msg("no %s on port %u", packet_types[type].name, port);
	abort();
}

static char description[1 << 16];

static FILE *describe(void)
{
	*description = '\0';
	return must_have(fmemopen(description, sizeof(description), "w"));
}

const char *entries_of(const struct sent *packet)
{
	size_t start = packet->header.type == PACKET_LS ? LS_HEADER_SIZE : HEADER_SIZE;
	const bool wide = bench.config.settings.wide_entries;
	FILE *out = describe();
	struct entry entry;

	for (uint32_t id = 0; id < ID_COUNT; id++) {
		for (size_t i = 0; i < (packet->header.size - start) / dv_entry_size(wide); i++) {
			if (dv_entry_read(packet->bytes + start, i, &entry, wide) && entry.id == id)
				fprintf(out, entry.cost == INF ? "%s%u:inf" : "%s%u:%u",
					ftell(out) ? " " : "", id, entry.cost);
		}
	}
	fclose(out);
	return description;
}

const char *table(void)
{
	size_t count;
	struct route *routes = router_routes(bench.router, &count);
	FILE *out = describe();

	for (size_t i = 0; i < count; i++)
		fprintf(out, "%s%u via %u/%u %u", i ? ", " : "", routes[i].destination,
			routes[i].next_hop, routes[i].port, routes[i].cost);
	fclose(out);
	free(routes);
	return description;
}
