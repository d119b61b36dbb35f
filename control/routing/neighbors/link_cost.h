/* What a link's PONGs say of its cost, and of how long its silence may be before it means death. */
#pragma once

#include <stdint.h>

#include "control/routing/settings.h"

struct link_quality {
	uint16_t round_trip; /* the latest */
	uint16_t pongs;	     /* up to a few dozen */
	uint16_t pongs_since_loss;
	bool wants_ping; /* at once, to check the latest */
	/* The run of samples that have all been on one side of the cost. */
	int16_t side;
	uint16_t run_length;
	uint16_t nearest; /* to the cost */
	bool nearest_is_recent;
	uint8_t checks;		/* extra PINGs that it has had */
	uint32_t run_deviation; /* in all */
	uint64_t run_began_at;
	uint64_t steady_since;
	/* These three are in 1/256 ms, and fade. */
	uint32_t last_stray;	  /* of the latest run that did not last */
	uint32_t wobble;	  /* how far such runs have strayed */
	uint32_t longest_silence; /* of whole PING intervals with no answer */
};

/* Takes a sample of the round trip, and returns the cost after it. */
uint16_t link_weigh(struct link_quality *link, const struct routing_settings *settings,
		    uint16_t cost, uint16_t sample, uint64_t now);

void link_note_silence(struct link_quality *link, const struct routing_settings *settings,
		       uint64_t silence_ms);
uint32_t link_timeout(const struct link_quality *link, const struct routing_settings *settings);

static inline bool link_is_lossy(const struct link_quality *link)
{
	return link->longest_silence > 0;
}

/* A link that dies this soon after it came up is more likely lossy than broken. */
enum { PONGS_OF_A_SOUND_LINK = 4 };
