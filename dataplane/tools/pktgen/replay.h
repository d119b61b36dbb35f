/* The GSR DATA frames of a capture file, ready to be stamped and sent. */
#pragma once

#include <stdint.h>

#include "common/text/error.h"

struct replayed_frame {
	uint8_t *bytes;
	uint16_t length; /* without the checksum */
	uint16_t source, destination;
};

struct replay {
	struct replayed_frame *frames;
	size_t count;
	size_t skipped; /* frames of the file that are not sound GSR DATA */
};

/* Reads pcap or pcapng. Every frame that it gives has room for the stamp within its packet. */
bool replay_load(struct replay *replay, const char *path, struct error *error);
void replay_free(struct replay *replay);
