#include "dataplane/tools/pktgen/export.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "common/wire/pcap.h"
#include "dataplane/tools/pktgen/load.h"

typedef void frame_writer(FILE *out, const uint8_t *frame, uint16_t length);

/* Every flow at least once, and whole cycles of the sizes. */
static void write_frames(FILE *out, const struct plan *plan, frame_writer *write_frame)
{
	struct load *load = must_calloc(1, sizeof(*load));
	const struct mac_pair macs = {plan->router_mac, {{2, 0, 0, 0, 0, 2}}};

	load_init(load, plan, 0, plan->offer.size);
	struct frame_view frame = {.bytes = must_calloc(load->longest, 1)};

	for (uint32_t i = 0;
	     i < load->destination_count * LARGER(plan->source_count, 1) || load->next_length != 0;
	     i++) {
		load_lengths(load, &frame, 1);
		load_write(load, macs, NULL, &frame, 1);
		write_frame(out, frame.bytes, frame.length);
	}
	free(frame.bytes);
	free(load);
}

static void write_pcap_frame(FILE *out, const uint8_t *frame, uint16_t length)
{
	pcap_write_frame(out, 0, frame, length, length);
}

static void write_pcap(FILE *out, const struct plan *plan)
{
	pcap_write_header(out);
	write_frames(out, plan, write_pcap_frame);
}

static void write_trafgen_frame(FILE *out, const uint8_t *frame, uint16_t length)
{
	const int headers = ETHERNET_HEADER_SIZE + HEADER_SIZE;

	fputs("{", out);
	for (int i = 0; i < headers; i++)
		fprintf(out, " 0x%02x,", frame[i]);
	fprintf(out, " fill(0, %d) }\n", length - headers);
}

static void write_trafgen(FILE *out, const struct plan *plan)
{
	fputs("/* gsr traffic for trafgen, format 1 */\n", out);
	write_frames(out, plan, write_trafgen_frame);
}

/*
 * Pktgen's rate is a percentage of the link's speed, which we cannot know; 10 Gbit/s is assumed.
 * If it started before it knew that speed, its first burst is a minute away; tx_cycles resets that.
 */
static void write_script(FILE *out, const struct plan *plan)
{
	const struct offer *offer = &plan->offer;
	const double bits = ((offer->size == IMIX ? 353.8 : offer->size) + 20) * 8;

	fprintf(out,
		"# gsr traffic for Pktgen-DPDK, format 1. Run it with: -s 0:gsr.pcap -f "
		"gsr.pktgen\n"
		"enable 0 pcap\nset 0 rate %.4g\nset 0 count %" PRIu64
		"\nset 0 tx_cycles 0\nstart 0\ndelay %" PRIu64 "\nstop 0\ndelay 2000\nquit\n",
		SMALLER(LARGER(offer->rate * bits / 1e8, 0.01), 100), offer->count,
		offer->duration_ms);
}

bool export_files(const struct plan *plan, struct error *error)
{
	static const struct {
		const char *name;
		void (*write)(FILE *out, const struct plan *plan);
	} files[] = {{"gsr.pcap", write_pcap},
		     {"gsr.pktgen", write_script},
		     {"gsr.trafgen", write_trafgen}};
	char path[PATH_MAX];
	FILE *out;

	mkdir(plan->export_directory,
	      0777); /* if that fails, so does the first file, and says why */
	for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
		snprintf(path, sizeof(path), "%s/%s", plan->export_directory, files[i].name);
		if (!output_open(&out, path, error))
			return false;
		files[i].write(out, plan);
		if (!output_close(out, path, error))
			return false;
		puts(path);
	}
	return true;
}
