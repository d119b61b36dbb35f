/* The operator's routes. Of two that overlap, the later wins. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "common/text/error.h"
#include "common/wire/ethernet.h"

enum { MAX_STATIC_ROUTES = 60000 };

struct static_route {
	uint16_t first, last;
	uint16_t port;
	bool has_mac;
	bool by_command; /* so a reload keeps it */
	struct mac mac;
};

struct static_routes {
	struct static_route *items;
	size_t count;
};

bool parse_port_number(const char *text, size_t port_count, uint16_t *port, struct error *error);

/* DEST[-LAST]:PORT[,MAC]. It changes the text. */
bool static_routes_add(struct static_routes *routes, char *text, size_t port_count,
		       struct error *error);

void static_routes_remove_port(struct static_routes *routes, uint16_t port);

/* Takes these destinations out of every route. Returns whether any had one. */
bool static_routes_remove(struct static_routes *routes, uint16_t first, uint16_t last);
