#include "dataplane/tools/link/xdp.h"

#include <linux/if_link.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "common/clock.h"

enum { FRAMES_PER_TURN = 512 }; /* Then frames that are due get their turn. */

static const unsigned char wire_bytes[] __attribute__((aligned(8))) = {
#include "dataplane/kernel/wire_bytes.h"
};

static struct bpf_object *object; /* NULL unless it has started */
static struct ring_buffer *ring;
static struct turn {
	arrival_handler *handler;
	uint64_t realtime_offset_ns;
	unsigned frames;
} turn;

static int map_fd(const char *name)
{
	return bpf_object__find_map_fd_by_name(object, name);
}

static bool attach(unsigned ifindex, const char *program)
{
	return bpf_xdp_attach((int)ifindex,
			      bpf_program__fd(bpf_object__find_program_by_name(object, program)),
			      XDP_FLAGS_DRV_MODE, NULL) == 0;
}

/* A negative result ends the turn. */
static int take_arrival(void *context, void *record, size_t record_size)
{
	const struct arrival *arrival = record;

	turn.handler(arrival->direction, arrival->bytes, arrival->size,
		     arrival->time_ns + turn.realtime_offset_ns);
	return ++turn.frames < FRAMES_PER_TURN ? 0 : -1;
}

int xdp_start(unsigned bundle_ifindex, arrival_handler *handler)
{
	libbpf_set_print(NULL);
	turn.handler = handler;
	object = bpf_object__open_mem(wire_bytes, sizeof(wire_bytes), NULL);
	if (object && bpf_object__load(object) == 0 && attach(bundle_ifindex, "gsr_unbundle") &&
	    (ring = ring_buffer__new(map_fd("arrivals"), take_arrival, NULL, NULL)))
		return map_fd("arrivals");
	bpf_object__close(object);
	object = NULL;
	return -1;
}

void xdp_attach(unsigned ifindex)
{
	if (object)
		attach(ifindex, "gsr_wire");
}

void xdp_set_far_end(unsigned ifindex, unsigned far_ifindex)
{
	if (object && far_ifindex)
		bpf_map_update_elem(map_fd("far_ends"), &ifindex, &far_ifindex, BPF_ANY);
	else if (object)
		bpf_map_delete_elem(map_fd("far_ends"), &ifindex);
}

void xdp_set_impaired(unsigned ifindex, uint64_t direction, bool is_impaired)
{
	if (object && is_impaired)
		bpf_map_update_elem(map_fd("impaired"), &ifindex,
				    &(struct impaired_end){direction, 0}, BPF_NOEXIST);
	else if (object)
		bpf_map_delete_elem(map_fd("impaired"), &ifindex);
}

void xdp_read(void)
{
	turn.realtime_offset_ns = -clock_ns(CLOCK_MONOTONIC);
	turn.realtime_offset_ns += clock_ns(CLOCK_REALTIME);
	turn.frames = 0;
	ring_buffer__consume(ring);
}

uint64_t xdp_count_missed(unsigned ifindex)
{
	struct impaired_end end = {0};

	if (object)
		bpf_map_lookup_elem(map_fd("impaired"), &ifindex, &end);
	return end.missed;
}
