#include "dataplane/tools/pktgen/replay.h"
#include "dataplane/tools/pktgen/tracker.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct error error = {""};
	struct replay replay;
	struct header header;

	if (!replay_load(&replay, as_file(data, size), &error)) {
		REQUIRE(*error.text);
		return 0;
	}
	REQUIRE(replay.count > 0);
	for (const struct replayed_frame *frame = replay.frames;
	     frame < replay.frames + replay.count; frame++) {
		REQUIRE(header_read(frame->bytes + ETHERNET_HEADER_SIZE,
				    frame->length - ETHERNET_HEADER_SIZE, &header) == NOT_DROPPED);
		REQUIRE(header.type == PACKET_DATA && header.destination == frame->destination);
		REQUIRE(header.size >= HEADER_SIZE + sizeof(struct stamp));
	}
	replay_free(&replay);
	return 0;
}
