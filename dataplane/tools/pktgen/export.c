#include "dataplane/tools/pktgen/export.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "common/wire/pcap.h"
#include "dataplane/tools/pktgen/load.h"
#include "dataplane/tools/pktgen/mix.h"

/* Pktgen's rate is a percentage of the link's speed. This is assumed without --line-rate. */
#define USUAL_LINE_RATE 1e10

typedef void frame_writer(FILE *out, const uint8_t *frame, uint16_t length);

/* Every flow at least once, and whole cycles of the sizes. */
static void write_frames(FILE *out, const struct plan *plan, struct load *load,
			 frame_writer *write_frame)
{
	const struct mac_pair macs = {plan->router_mac, {{2, 0, 0, 0, 0, 2}}};
	const uint64_t least = (uint64_t)load->cycle->length * load->source_count;
	struct frame_view frame = {.bytes = must_calloc(load->longest, 1)};

	for (uint64_t i = 0; i < least || load->next_length != 0; i++) {
		load_lengths(load, i, &frame, 1);
		load_write(load, i, macs, NULL, &frame, 1);
		write_frame(out, frame.bytes, frame.length);
	}
	free(frame.bytes);
}

static void write_pcap_frame(FILE *out, const uint8_t *frame, uint16_t length)
{
	pcap_write_frame(out, 0, frame, length, length);
}

static void write_pcap(FILE *out, const struct plan *plan, struct load *load)
{
	pcap_write_header(out);
	write_frames(out, plan, load, write_pcap_frame);
}

static void write_trafgen_frame(FILE *out, const uint8_t *frame, uint16_t length)
{
	const int headers = ETHERNET_HEADER_SIZE + HEADER_SIZE;

	fputs("{", out);
	for (int i = 0; i < headers; i++)
		fprintf(out, " 0x%02x,", frame[i]);
	fprintf(out, " fill(0, %d) }\n", length - headers);
}

static void write_trafgen(FILE *out, const struct plan *plan, struct load *load)
{
	fputs("/* gsr traffic for trafgen, format 1 */\n", out);
	write_frames(out, plan, load, write_trafgen_frame);
}

/*
 * If Pktgen started before it knew the link's speed, its first burst is a minute away; tx_cycles
 * resets that.
 */
static void write_script(FILE *out, const struct plan *plan, struct load *load)
{
	const double line_rate = plan->line_rate ? (double)plan->line_rate : USUAL_LINE_RATE;
	struct offer offer = plan->offer;

	offer_convert_rates(&offer, load->mean_size, line_rate);
	const double percent = 100 * offer.rate * (load->mean_size + WIRE_OVERHEAD) * 8 / line_rate;

	fprintf(out,
		"# gsr traffic for Pktgen-DPDK, format 1. Run it with: -s 0:gsr.pcap -f "
		"gsr.pktgen\n"
		"enable 0 pcap\nset 0 rate %.4g\nset 0 count %" PRIu64
		"\nset 0 tx_cycles 0\nstart 0\ndelay %" PRIu64 "\nstop 0\ndelay 2000\nquit\n",
		SMALLER(LARGER(percent, 0.01), 100), offer.count, offer.duration_ms);
}

static bool write_files(const struct plan *plan, struct load *load, struct error *error)
{
	static const struct {
		const char *name;
		void (*write)(FILE *out, const struct plan *plan, struct load *load);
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
		files[i].write(out, plan, load);
		if (!output_close(out, path, error))
			return false;
		puts(path);
	}
	return true;
}

bool export_files(const struct plan *plan, struct error *error)
{
	struct cycle *cycle = mix_make_cycle(plan, 0);
	struct load load;

	load_init(&load, plan, cycle, 0, plan->offer.size);
	const bool written = (uint64_t)cycle->length * load.source_count <= MAX_FLOWS
				     ? write_files(plan, &load, error)
				     : FAIL(error,
					    "--export: these weights take %" PRIu32
					    " frames for each source, and "
					    "the limit is %d in all; give fewer sources",
					    cycle->length, MAX_FLOWS);

	cycle_free(cycle);
	return written;
}
