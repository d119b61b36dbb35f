#include "dataplane/tools/pktgen/replay.h"

#include <errno.h>
#include <stdlib.h>

#include <pcap/pcap.h>

#include "dataplane/tools/pktgen/tracker.h"

enum { LONGEST_FRAME = 16014, MAX_FRAMES = 1 << 22, MAX_MEGABYTES = 1024 };

static bool is_data(const struct pcap_pkthdr *record, const uint8_t *bytes, struct header *header)
{
	return SMALLER(record->caplen, record->len) >= STAMP_OFFSET &&
	       get16(bytes + ETHERTYPE_OFFSET) == GSR_ETHERTYPE &&
	       header_read(bytes + ETHERNET_HEADER_SIZE, record->len - ETHERNET_HEADER_SIZE,
			   header) == NOT_DROPPED &&
	       header->type == PACKET_DATA;
}

/*
 * What the capture cut off becomes zeros. A packet that is too short for the stamp grows into its
 * frame's padding, so the frame is no longer than it was on the wire.
 */
static struct replayed_frame frame_from(const struct pcap_pkthdr *record, const uint8_t *bytes,
					struct header header)
{
	const uint16_t length = LARGER(record->len, MIN_FRAME_SIZE);
	uint8_t *copy = memcpy(must_calloc(length, 1), bytes, SMALLER(record->caplen, record->len));

	put16(copy + ETHERNET_HEADER_SIZE + SIZE_OFFSET,
	      LARGER(header.size, HEADER_SIZE + sizeof(struct stamp)));
	return (struct replayed_frame){copy, length, header.source, header.destination};
}

static bool read_frames(struct replay *replay, pcap_t *capture, struct error *error)
{
	struct pcap_pkthdr *record;
	const uint8_t *bytes;
	struct header header;
	size_t total = 0;
	int status;

	if (pcap_datalink(capture) != DLT_EN10MB)
		return FAIL(error,
			    "its frames are %s, not Ethernet; capture on one Ethernet interface",
			    pcap_datalink_val_to_description_or_dlt(pcap_datalink(capture)));
	while ((status = pcap_next_ex(capture, &record, &bytes)) == 1) {
		if (!is_data(record, bytes, &header)) {
			replay->skipped++;
			continue;
		}
		if (record->len > LONGEST_FRAME)
			return FAIL(error, "frame %zu has %u bytes, and the limit is %d; remove it",
				    replay->count + replay->skipped + 1, record->len,
				    LONGEST_FRAME);
		total += record->len;
		if (replay->count == MAX_FRAMES || total > (size_t)MAX_MEGABYTES << 20)
			return FAIL(error,
				    "more than the limit of %d frames or %d MB; cut it, as with "
				    "editcap -c",
				    MAX_FRAMES, MAX_MEGABYTES);
		*ARRAY_APPEND(replay->frames, replay->count) = frame_from(record, bytes, header);
	}
	if (status != PCAP_ERROR_BREAK)
		return FAIL(error, "frame %zu cannot be read (%s); save the file again as pcap",
			    replay->count + replay->skipped + 1, pcap_geterr(capture));
	return replay->count > 0 ||
	       FAIL(error, "none of its %zu frames is GSR DATA; capture a port that carries some",
		    replay->skipped);
}

bool replay_load(struct replay *replay, const char *path, struct error *error)
{
	char reason[PCAP_ERRBUF_SIZE];
	FILE *file = fopen(path, "rbe");

	*replay = (struct replay){0};
	if (!file)
		return FAIL(error, "%s: %s; name a readable file", path, strerror(errno));
	pcap_t *capture = pcap_fopen_offline(file, reason);

	if (!capture) {
		fclose(file);
		return FAIL(error, "%s: %s; give a pcap or pcapng file that is not compressed",
			    path, reason);
	}
	const bool valid = read_frames(replay, capture, error);

	pcap_close(capture);
	if (!valid)
		replay_free(replay);
	return valid || FAIL_IN(error, "%s", path);
}

void replay_free(struct replay *replay)
{
	for (size_t i = 0; i < replay->count; i++)
		free(replay->frames[i].bytes);
	free(replay->frames);
	*replay = (struct replay){0};
}
