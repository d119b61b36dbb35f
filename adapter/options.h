/* The adapted router's command line. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A DATA packet that begins at this router. */
struct xmit {
	uint64_t at_ms;
	uint16_t destination;
};

struct options {
	uint16_t id;
	bool is_link_state;
	double speed;
	char **interfaces;
	size_t port_count;
	struct xmit *xmits;
	size_t xmit_count;
};

/* Ends the program after --help, or if the arguments are wrong. */
struct options options_parse(int argc, char **argv);
