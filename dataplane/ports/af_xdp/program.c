#include "dataplane/ports/af_xdp/program.h"

#include <unistd.h>

#include <linux/if_link.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "dataplane/ports/interface.h"

#define PROGRAM_NAME "gsr_steer"
#define CAPABILITIES "CAP_BPF and CAP_NET_ADMIN, or use af_packet"

enum {
	BUSY_TRIES = 400,
	BUSY_PAUSE_US = 5000,
	BOUND_TO_DEVICE = 1 << 6, /* BPF_F_XDP_DEV_BOUND_ONLY, from Linux 6.3 on */
};

static const unsigned char plain_bytes[] __attribute__((aligned(8))) = {
#include "dataplane/ports/af_xdp/steer_plain.h"
};
static const unsigned char metadata_bytes[] __attribute__((aligned(8))) = {
#include "dataplane/ports/af_xdp/steer_metadata.h"
};

static struct bpf_map *map_of(const struct xdp_program *program, const char *name)
{
	return bpf_object__find_map_by_name(program->object, name);
}

/* A program that reads a driver's metadata is bound to that interface. 0 loads the plain one. */
static bool load(struct xdp_program *program, unsigned queues, unsigned bound_ifindex)
{
	libbpf_set_print(NULL);
	bpf_object__close(program->object);
	program->object =
		bound_ifindex ? bpf_object__open_mem(metadata_bytes, sizeof(metadata_bytes), NULL)
			      : bpf_object__open_mem(plain_bytes, sizeof(plain_bytes), NULL);
	if (!program->object)
		return false;
	struct bpf_program *steer = bpf_object__next_program(program->object, NULL);

	bpf_program__set_ifindex(steer, bound_ifindex);
	bpf_program__set_flags(steer, bound_ifindex ? BOUND_TO_DEVICE : 0);
	return bpf_map__set_max_entries(map_of(program, "sockets"), queues) == 0 &&
	       bpf_object__load(program->object) == 0;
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

static bool await_vacancy(struct port *port, struct error *error)
{
	struct bpf_prog_info occupant;
	bool is_ours;

	for (unsigned tries = 0;; tries++) {
		occupant = find_occupant(port->ifindex);
		if (occupant.id == 0)
			return true;
		is_ours = strcmp(occupant.name, PROGRAM_NAME) == 0;
		/* Without CAP_SYS_ADMIN, or while it is being freed, a program has no name. */
		if ((!is_ours && *occupant.name) || !xdp_wait_again(tries))
			break;
	}
	port->is_taken = is_ours;
	if (is_ours)
		return FAIL(error,
			    "another gsr process has its XDP program on the interface; stop it");
	return FAIL(error,
		    "another XDP program (%s, id %u) is on the interface and was left alone; "
		    "remove it, or use af_packet",
		    *occupant.name ? occupant.name : "unnamed", occupant.id);
}

static bool link_in_mode(struct xdp_program *program, unsigned ifindex, __u32 mode)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .flags = mode);

	program->link_fd =
		bpf_link_create(bpf_program__fd(bpf_object__next_program(program->object, NULL)),
				(int)ifindex, BPF_XDP, &options);
	program->native = mode == XDP_FLAGS_DRV_MODE;
	return program->link_fd >= 0;
}

bool xdp_program_attach(struct xdp_program *program, struct port *port, unsigned queues,
			struct error *error)
{
	program->link_fd = -1;
	if (!await_vacancy(port, error))
		return false;
	if (load(program, queues, port->ifindex) &&
	    link_in_mode(program, port->ifindex, XDP_FLAGS_DRV_MODE))
		return true;
	if (!load(program, queues, 0))
		return interface_fail("load the XDP program", CAPABILITIES, error);
	return link_in_mode(program, port->ifindex, XDP_FLAGS_DRV_MODE) ||
	       link_in_mode(program, port->ifindex, XDP_FLAGS_SKB_MODE) ||
	       interface_fail("attach the XDP program", CAPABILITIES, error);
}

enum finding xdp_program_check(const struct xdp_program *program, unsigned ifindex)
{
	struct bpf_link_info link = {0};

	if (bpf_obj_get_info_by_fd(program->link_fd, &link, &(__u32){sizeof(link)}) < 0)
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
