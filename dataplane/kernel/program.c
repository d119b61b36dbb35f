#include "dataplane/kernel/program.h"

#include <unistd.h>

#include <linux/if_link.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "dataplane/platform/interface.h"

#define PROGRAM_NAME "gsr_steer"
#define CAPABILITIES BPF_CAPABILITIES ", or use af_packet"

enum {
	BUSY_TRIES = 400,
	BUSY_PAUSE_US = 5000,
	BOUND_TO_DEVICE = 1 << 6, /* BPF_F_XDP_DEV_BOUND_ONLY, from Linux 6.3 on */
};

static const unsigned char steer_bytes[] __attribute__((aligned(8))) = {
#include "dataplane/kernel/steer_bytes.h"
};
static const unsigned char steer_metadata_bytes[] __attribute__((aligned(8))) = {
#include "dataplane/kernel/steer_metadata_bytes.h"
};
static const unsigned char forward_bytes[] __attribute__((aligned(8))) = {
#include "dataplane/kernel/forward_bytes.h"
};
static const unsigned char forward_metadata_bytes[] __attribute__((aligned(8))) = {
#include "dataplane/kernel/forward_metadata_bytes.h"
};

static struct bpf_map *map_of(const struct xdp_program *program, const char *name)
{
	return bpf_object__find_map_by_name(program->object, name);
}

#define OPEN_OBJECT(bytes) bpf_object__open_mem(bytes, sizeof(bytes), NULL)

static struct bpf_object *open_object(bool forwards, bool reads_metadata)
{
	if (forwards)
		return reads_metadata ? OPEN_OBJECT(forward_metadata_bytes)
				      : OPEN_OBJECT(forward_bytes);
	return reads_metadata ? OPEN_OBJECT(steer_metadata_bytes) : OPEN_OBJECT(steer_bytes);
}

/* A program that reads a driver's metadata is bound to its interface. */
int xdp_program_load(struct xdp_program *program, bool reads_metadata)
{
	libbpf_set_print(NULL);
	bpf_object__close(program->object);
	program->link_fd = -1;
	program->object = open_object(program->forwarder != NULL, reads_metadata);
	if (!program->object)
		return -1;
	struct bpf_program *steer = bpf_object__next_program(program->object, NULL);

	bpf_program__set_ifindex(steer, reads_metadata ? program->ifindex : 0);
	bpf_program__set_flags(steer, reads_metadata ? BOUND_TO_DEVICE : 0);
	if (program->forwarder && !forwarder_share(program->forwarder, program->object,
						   &program->port_number, sizeof(uint32_t)))
		return -1;
	return bpf_map__set_max_entries(map_of(program, "sockets"), program->queues) == 0 &&
			       bpf_object__load(program->object) == 0
		       ? bpf_program__fd(steer)
		       : -1;
}

/* The program that is on the interface now. Its id is 0 if there is none. */
static struct bpf_prog_info find_occupant(unsigned ifindex)
{
	LIBBPF_OPTS(bpf_xdp_query_opts, query);
	struct bpf_prog_info info = {0};
	__u32 size = sizeof(info);

	if (bpf_xdp_query((int)ifindex, 0, &query) < 0)
		return info;
	__u32 id = LARGER(query.drv_prog_id, LARGER(query.skb_prog_id, query.hw_prog_id));
	int fd = id ? bpf_prog_get_fd_by_id(id) : -1;

	if (fd >= 0) {
		bpf_obj_get_info_by_fd(fd, &info, &size);
		close(fd);
	}
	info.id = id;
	return info;
}

bool xdp_wait_again(unsigned tries)
{
	if (tries == BUSY_TRIES)
		return false;
	usleep(BUSY_PAUSE_US);
	return true;
}

static bool await_vacancy(struct xdp_program *program, struct error *error)
{
	struct bpf_prog_info occupant;
	bool is_ours;

	for (unsigned tries = 0;; tries++) {
		occupant = find_occupant(program->ifindex);
		if (occupant.id == 0)
			return true;
		is_ours = strcmp(occupant.name, PROGRAM_NAME) == 0;
		/* Without CAP_SYS_ADMIN, or while it is being freed, a program has no name. */
		if ((!is_ours && *occupant.name) || !xdp_wait_again(tries))
			break;
	}
	program->is_taken = is_ours;
	if (is_ours)
		return FAIL(error,
			    "another gsr process has its XDP program on the interface; stop it");
	return FAIL(error,
		    "another XDP program (%s, id %u) is on the interface and was left alone; "
		    "remove it, or use af_packet",
		    *occupant.name ? occupant.name : "unnamed", occupant.id);
}

static bool link_in_mode(struct xdp_program *program, int fd, __u32 mode)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .flags = mode);

	program->link_fd = bpf_link_create(fd, (int)program->ifindex, BPF_XDP, &options);
	program->native = mode == XDP_FLAGS_DRV_MODE;
	return program->link_fd >= 0;
}

bool xdp_program_attach(struct xdp_program *program, struct error *error)
{
	if (!await_vacancy(program, error))
		return false;
	int fd = xdp_program_load(program, true);

	if (fd >= 0 && link_in_mode(program, fd, XDP_FLAGS_DRV_MODE))
		return true;
	fd = xdp_program_load(program, false);
	if (fd < 0)
		return program->forwarder
			       ? forwarder_fail("load the XDP program", error)
			       : interface_fail("load the XDP program", CAPABILITIES, error);
	return link_in_mode(program, fd, XDP_FLAGS_DRV_MODE) ||
	       link_in_mode(program, fd, XDP_FLAGS_SKB_MODE) ||
	       interface_fail("attach the XDP program", CAPABILITIES, error);
}

enum finding xdp_link_check(int link_fd, unsigned ifindex)
{
	struct bpf_link_info link = {0};

	if (bpf_obj_get_info_by_fd(link_fd, &link, &(__u32){sizeof(link)}) < 0)
		return UNKNOWN;
	return link.xdp.ifindex == ifindex ? AS_EXPECTED : LOST;
}

uint64_t xdp_program_count_tagged(const struct xdp_program *program)
{
	uint64_t count = 0;

	bpf_map_lookup_elem(bpf_map__fd(map_of(program, "tagged")), &(__u32){0}, &count);
	return count;
}

bool xdp_program_add_socket(struct xdp_program *program, unsigned queue, int fd,
			    struct error *error)
{
	int map = bpf_map__fd(map_of(program, "sockets"));

	return bpf_map_update_elem(map, &queue, &fd, BPF_ANY) == 0 ||
	       interface_fail("give the XDP program its socket", CAPABILITIES, error);
}

void xdp_program_detach(struct xdp_program *program)
{
	if (!program->object)
		return;
	if (program->link_fd >= 0)
		close(program->link_fd);
	bpf_object__close(program->object);
}
