/* Our XDP program on one interface. */
#pragma once

#include "dataplane/ports/driver.h"

struct xdp_program {
	struct bpf_object *object;
	int link_fd;
	bool native;
};

/* It is attached by a BPF link, so the kernel removes it when we exit in any way. */
bool xdp_program_attach(struct xdp_program *program, struct port *port, unsigned queues,
			struct error *error);
bool xdp_program_add_socket(struct xdp_program *program, unsigned queue, int fd,
			    struct error *error);

/* Whether it is still on that interface. */
enum finding xdp_program_check(const struct xdp_program *program, unsigned ifindex);

/* The GSR frames of a VLAN that it has left to the kernel. */
uint64_t xdp_program_count_tagged(const struct xdp_program *program);
void xdp_program_detach(struct xdp_program *program);

/*
 * The kernel frees a dead process's XDP resources a moment after its death. This waits a little for
 * that, or returns false if it is time to give up.
 */
bool xdp_wait_again(unsigned tries);
