#include "dataplane/tools/link/xdp.h"

#include <poll.h>
#include <sched.h>
#include <stdatomic.h>
#include <sys/mman.h>

#include <linux/if_link.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "common/clock.h"

enum {
	FRAMES_PER_TURN = 512,	   /* Then frames that are due get their turn. */
	MOST_SLACK_NS = NS_PER_MS, /* so that the ring does not fill while we sleep */
};

static const unsigned char wire_bytes[] __attribute__((aligned(8))) = {
#include "dataplane/kernel/wire_bytes.h"
};

static struct bpf_object *object; /* NULL unless it has started */
static struct ring_buffer *ring;
static _Atomic uint64_t *next_read_ns; /* the program's variable */
static struct turn {
	arrival_handler *handler;
	uint64_t realtime_offset_ns;
	unsigned frames;
} turn;

static int map_fd(const char *name)
{
	return bpf_object__find_map_fd_by_name(object, name);
}

static int program_fd(const char *name)
{
	return bpf_program__fd(bpf_object__find_program_by_name(object, name));
}

static bool load(void)
{
	const int cpus = libbpf_num_possible_cpus();

	return bpf_map__set_max_entries(bpf_object__find_map_by_name(object, "cpus"), cpus) == 0 &&
	       bpf_map__set_max_entries(bpf_object__find_map_by_name(object, "queues"), cpus) ==
		       0 &&
	       bpf_object__load(object) == 0;
}

static bool attach(unsigned ifindex, const char *program)
{
	return bpf_xdp_attach((int)ifindex, program_fd(program), XDP_FLAGS_DRV_MODE, NULL) == 0;
}

/* A negative result ends the turn. */
static int take_arrival(void *context, void *record, size_t record_size)
{
	const struct arrival *arrival = record;

	turn.handler(arrival->direction, arrival->bytes, arrival->size,
		     arrival->time_ns + turn.realtime_offset_ns);
	return ++turn.frames < FRAMES_PER_TURN ? 0 : -1;
}

void xdp_start(unsigned bundle_ifindex, arrival_handler *handler)
{
	libbpf_set_print(NULL);
	turn.handler = handler;
	object = bpf_object__open_mem(wire_bytes, sizeof(wire_bytes), NULL);
	if (object && load() && attach(bundle_ifindex, "gsr_unbundle")) {
		ring = ring_buffer__new(map_fd("arrivals"), take_arrival, NULL, NULL);
		next_read_ns = mmap(NULL, sizeof(*next_read_ns), PROT_READ | PROT_WRITE, MAP_SHARED,
				    map_fd(".bss"), 0);
		if (ring && next_read_ns != MAP_FAILED)
			return;
	}
	bpf_object__close(object);
	object = NULL;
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

/* Takes the CPUs that we may use in turn, and gives each its kernel thread. */
static bool open_next_cpu(const cpu_set_t *allowed, uint32_t *cpu)
{
	static uint32_t last;
	const struct bpf_cpumap_val queue = {CPU_QUEUE_FRAMES, {.fd = program_fd("gsr_take_over")}};

	do
		*cpu = last = (last + 1) % CPU_SETSIZE;
	while (!CPU_ISSET(*cpu, allowed));
	return bpf_map_lookup_elem(map_fd("cpus"), cpu, &(struct bpf_cpumap_val){0}) == 0 ||
	       bpf_map_update_elem(map_fd("cpus"), cpu, &queue, BPF_ANY) == 0;
}

void xdp_allow_handoff(unsigned ifindex)
{
	struct handoff_end end = {0};
	cpu_set_t allowed;

	if (object && sched_getaffinity(0, sizeof(allowed), &allowed) == 0 &&
	    CPU_COUNT(&allowed) > 1 && open_next_cpu(&allowed, &end.cpus[0]) &&
	    open_next_cpu(&allowed, &end.cpus[1]) &&
	    bpf_map_update_elem(map_fd("handoffs"), &ifindex, &end, BPF_ANY) == 0)
		attach(ifindex, "gsr_hand_off");
}

uint64_t xdp_count_handoff_drops(unsigned ifindex)
{
	struct handoff_end end = {0};

	if (object)
		bpf_map_lookup_elem(map_fd("handoffs"), &ifindex, &end);
	return end.missed;
}

void xdp_set_impaired(unsigned ifindex, uint64_t direction, bool is_impaired, uint64_t delay_ns)
{
	const struct impaired_end end = {direction, SMALLER(delay_ns, MOST_SLACK_NS), 0};

	if (object && is_impaired)
		bpf_map_update_elem(map_fd("impaired"), &ifindex, &end, BPF_ANY);
	else if (object)
		bpf_map_delete_elem(map_fd("impaired"), &ifindex);
}

static uint64_t realtime_offset_ns(void)
{
	const uint64_t monotonic = clock_ns(CLOCK_MONOTONIC);

	return clock_ns(CLOCK_REALTIME) - monotonic;
}

void xdp_wait(int fd, uint64_t alarm_ns)
{
	struct pollfd fds[] = {{fd, POLLIN, 0}, {object ? map_fd("arrivals") : -1, POLLIN, 0}};

	/* poll() looks at the ring after this store, so it finds any frame that did not wake us. */
	if (object)
		*next_read_ns = alarm_ns == UINT64_MAX ? alarm_ns : alarm_ns - realtime_offset_ns();
	poll(fds, ARRAY_SIZE(fds), -1);
	if (!object)
		return;
	*next_read_ns = 0;
	turn.realtime_offset_ns = realtime_offset_ns();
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
