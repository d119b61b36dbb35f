#include "dataplane/kernel/forwarder.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "dataplane/platform/interface.h"

_Static_assert((int)KERNEL_HOST == (int)MAX_PORTS, "the host comes after the last port");

/* These must match their declarations in forward.bpf.h, or the kernel refuses the program. */
static int make_map(enum bpf_map_type type, const char *name, uint32_t value_size, uint32_t count)
{
	LIBBPF_OPTS(bpf_map_create_opts, options,
		    .map_flags = type == BPF_MAP_TYPE_ARRAY ? BPF_F_MMAPABLE : 0);

	return bpf_map_create(type, name, sizeof(uint32_t), value_size, count, &options);
}

static void close_maps(const struct forwarder *forwarder)
{
	const int fds[] = {forwarder->state_fd, forwarder->counts_fd, forwarder->interfaces_fd};

	for (size_t i = 0; i < ARRAY_SIZE(fds); i++)
		if (fds[i] >= 0)
			close(fds[i]);
}

static bool make_maps(struct forwarder *forwarder, struct error *error)
{
	const int cpus = libbpf_num_possible_cpus();
	void *state = MAP_FAILED;

	if (cpus <= 0)
		return FAIL(error, "cannot read the list of CPUs; mount /sys");
	forwarder->cpu_count = cpus;
	forwarder->counts_fd = forwarder->interfaces_fd = -1;
	forwarder->state_fd = make_map(BPF_MAP_TYPE_ARRAY, "state", sizeof(struct kernel_state), 1);
	if (forwarder->state_fd >= 0)
		forwarder->counts_fd = make_map(BPF_MAP_TYPE_PERCPU_ARRAY, "counts",
						sizeof(struct kernel_counts), KERNEL_PORTS);
	if (forwarder->counts_fd >= 0)
		forwarder->interfaces_fd =
			make_map(BPF_MAP_TYPE_DEVMAP, "interfaces", sizeof(uint32_t), KERNEL_PORTS);
	if (forwarder->interfaces_fd >= 0)
		state = mmap(NULL, sizeof(struct kernel_state), PROT_READ | PROT_WRITE, MAP_SHARED,
			     forwarder->state_fd, 0);
	if (state != MAP_FAILED) {
		forwarder->state = state;
		return true;
	}
	forwarder_fail("make the XDP program's tables", error);
	close_maps(forwarder);
	return false;
}

bool forwarder_fail(const char *action, struct error *error)
{
	if (errno == EINVAL || errno == ENOSYS || errno == EOPNOTSUPP)
		return FAIL(error,
			    "cannot %s: an xdp port needs Linux 5.18 or later, with "
			    "CONFIG_BPF_SYSCALL and CONFIG_XDP_SOCKETS; use af_packet here",
			    action);
	return interface_fail(action, BPF_CAPABILITIES ", or use af_packet", error);
}

bool forwarder_open(struct forwarder *forwarder, struct error *error)
{
	return forwarder->state || make_maps(forwarder, error);
}

void forwarder_close(struct forwarder *forwarder)
{
	if (!forwarder->state)
		return;
	munmap(forwarder->state, sizeof(struct kernel_state));
	forwarder->state = NULL;
	close_maps(forwarder);
}

static bool share_map(struct bpf_object *object, const char *name, int fd)
{
	return bpf_map__reuse_fd(bpf_object__find_map_by_name(object, name), fd) == 0;
}

bool forwarder_share(const struct forwarder *forwarder, struct bpf_object *object,
		     const void *constants, size_t size)
{
	return share_map(object, "state", forwarder->state_fd) &&
	       share_map(object, "counts", forwarder->counts_fd) &&
	       share_map(object, "interfaces", forwarder->interfaces_fd) &&
	       bpf_map__set_initial_value(bpf_object__find_map_by_name(object, ".rodata"),
					  constants, size) == 0;
}

void forwarder_publish(struct forwarder *forwarder, const struct fib *fib)
{
	struct kernel_state *state = forwarder->state;
	/* 0 marks a table that is being written, so after the last version comes 2. */
	const uint32_t version = state->version + 1 ? state->version + 1 : 2;
	struct kernel_table *table = &state->tables[version % 2];

	__atomic_store_n(&table->version, 0, __ATOMIC_RELAXED);
	/* A program that reads any of the bytes below must also see the 0. */
	atomic_thread_fence(memory_order_seq_cst);
	table->flow_salt = fib->flow_salt;
	table->host_range_count = fib->host_range_count;
	table->hop_limit = fib->hop_limit;
	memcpy(table->adjacency_of, fib->adjacency_of, sizeof(fib->adjacency_of));
	memcpy(table->adjacencies, fib->adjacencies,
	       fib->adjacency_count * sizeof(struct adjacency));
	memcpy(table->infos, fib_adjacency_infos(fib),
	       fib->adjacency_count * sizeof(struct adjacency_info));
	memcpy(table->host_ranges, fib_host_ranges(fib),
	       fib->host_range_count * sizeof(struct host_range));
	/* Release: a program that sees either version also sees the whole table. */
	__atomic_store_n(&table->version, version, __ATOMIC_RELEASE);
	__atomic_store_n(&state->version, version, __ATOMIC_RELEASE);
}

void forwarder_set_port(struct forwarder *forwarder, unsigned port, union kernel_port rules)
{
	uint64_t *word = &forwarder->state->ports[port].word;

	/* Release: a program that may use the port also sees the table that was published first. */
	if (*word != rules.word)
		__atomic_store_n(word, rules.word, __ATOMIC_RELEASE);
}

bool forwarder_set_interface(const struct forwarder *forwarder, uint32_t port, uint32_t ifindex)
{
	return (ifindex ? bpf_map_update_elem(forwarder->interfaces_fd, &port, &ifindex, BPF_ANY)
			: bpf_map_delete_elem(forwarder->interfaces_fd, &port)) == 0;
}

bool forwarder_count(const struct forwarder *forwarder, uint32_t port, struct kernel_counts *sum)
{
	struct kernel_counts *by_cpu = calloc(forwarder->cpu_count, sizeof(*by_cpu));
	const bool is_read =
		by_cpu && bpf_map_lookup_elem(forwarder->counts_fd, &port, by_cpu) == 0;

	if (is_read)
		*sum = (struct kernel_counts){0};
	for (unsigned cpu = 0; is_read && cpu < forwarder->cpu_count; cpu++) {
		sum->received += by_cpu[cpu].received;
		sum->from_ports += by_cpu[cpu].from_ports;
		sum->from_host += by_cpu[cpu].from_host;
	}
	free(by_cpu);
	return is_read;
}
