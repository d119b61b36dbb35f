/* One router on a test bench: the test plays its clock and all its neighbours. */
#pragma once

#include "control/routing/router.h"
#include "tests/unit/unit.h"

enum { SELF = 1, PORTS = 4, INF = INFINITE_COST };

struct sent {
	uint64_t at;
	uint16_t port;
	struct mac to;
	struct header header;
	uint8_t *bytes;
};

extern struct bench {
	struct router *router;
	struct router_config config;
	uint64_t now;
	uint64_t alarm_at[ALARM_COUNT]; /* 0: not set */
	struct sent *sent;
	size_t sent_count;
	unsigned notifications, overflows;
	unsigned full_ports; /* a bit for each that takes no updates */
} bench;

/* Settings are "key=value" words. Fields of bench.config and bench.now set beforehand are kept. */
struct routing_settings settings_from(enum protocol protocol, const char *settings);
bool are_settings_valid(enum protocol protocol, const char *settings);
void boot(enum protocol protocol, const char *settings);
void reconfigure(const char *settings);
int tear_down(void **state);
#define BENCH_TEST(name) cmocka_unit_test_teardown(name, tear_down)

/* Runs the alarms that fall due. */
void advance(uint64_t ms);

struct mac mac_of(uint16_t id);
enum drop_reason receive(uint16_t port, struct header header, const void *payload, size_t size);
enum drop_reason pong(uint16_t port, uint16_t id, uint32_t round_trip);
enum drop_reason receive_dv(uint16_t port, uint16_t id, const struct entry *entries, size_t count);
enum drop_reason receive_ls(uint16_t port, uint16_t origin, uint32_t sequence,
			    const struct entry *entries, size_t count);

#define ENTRIES(...)                         \
	(const struct entry[]){__VA_ARGS__}, \
		sizeof((const struct entry[]){__VA_ARGS__}) / sizeof(struct entry)
#define NO_ENTRIES NULL, 0

void forget_sent(void);
size_t count_sent(enum packet_type type);

/* The latest packet of a type on a port. It fails the test if there is none. */
const struct sent *last_sent(enum packet_type type, uint16_t port);

/* The entries of a DV or LS packet, in order of id, as in "2:10 3:inf". */
const char *entries_of(const struct sent *packet);

/* As in "2 via 2/0 10, 3 via 2/0 25": destination, next hop, port and cost. */
const char *table(void);

#define assert_table(expected) assert_string_equal(table(), expected)
