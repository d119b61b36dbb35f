/* The load of one trial, from flags or from a line of input. */
#pragma once

#include <stdint.h>

#include "common/text/error.h"

enum { IMIX = 0, MAX_STEPS = 16, DAY_MS = 86400000 };

/* The preamble and the gap between frames, in bytes. */
enum { WIRE_OVERHEAD = 20 };

enum rate_unit { RATE_PACKETS, RATE_BITS, RATE_PERCENT };

struct step {
	uint64_t at_ms;
	double rate;
	enum rate_unit unit;
};

/* The rates are packets a second from all ports, once offer_convert_rates() has run. */
struct offer {
	double rate; /* INFINITY for no limit; 0 for none */
	enum rate_unit unit;
	struct step steps[MAX_STEPS];
	size_t step_count;
	bool inherits_steps; /* from the flags, so that a line's first step replaces them */
	uint16_t size;	     /* of a frame with its checksum, or IMIX */
	bool has_size;	     /* from the user */
	uint32_t burst;	     /* frames of each port; 0: evenly paced */
	uint64_t duration_ms;
	uint64_t count;	 /* 0: no limit */
	bool catches_up; /* after a pause, by a burst; otherwise the trial lasts longer */
	double max_loss; /* in percent; INFINITY if loss is no failure */
};

bool offer_set(struct offer *offer, const char *key, const char *value, struct error *error);

/* A line of KEY=VALUE words, each as for offer_set(). */
bool offer_amend(struct offer *offer, char *line, struct error *error);

/* Whether its settings go together. */
bool offer_check(const struct offer *offer, struct error *error);

bool offer_needs_line_rate(const struct offer *offer);

/* `line_rate` is in bits a second, of all the ports that send. */
void offer_convert_rates(struct offer *offer, double mean_size, double line_rate);
