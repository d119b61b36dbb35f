/* A port's XDP program, on its interface. */
#pragma once

#include "common/reconcile.h"
#include "dataplane/kernel/forwarder.h"

struct xdp_program {
	/* The caller sets these four. */
	unsigned ifindex, queues;
	const struct forwarder *forwarder; /* an open one, or NULL if the program only steers */
	uint32_t port_number;

	struct bpf_object *object;
	int link_fd;
	bool native;
	bool is_taken; /* attaching failed because another gsr process has the interface */
};

/* It is attached by a BPF link, so the kernel removes it when we exit in any way. */
bool xdp_program_attach(struct xdp_program *program, struct error *error);

/* Only loads it, and returns its descriptor or -1. Tests run it on frames in memory. */
int xdp_program_load(struct xdp_program *program, bool reads_metadata);
bool xdp_program_add_socket(struct xdp_program *program, unsigned queue, int fd,
			    struct error *error);

/* The GSR frames of a VLAN that it has left to the kernel. */
uint64_t xdp_program_count_tagged(const struct xdp_program *program);
void xdp_program_detach(struct xdp_program *program);

/* Whether the program of a BPF link is still on that interface. */
enum finding xdp_link_check(int link_fd, unsigned ifindex);

/*
 * The kernel frees a dead process's XDP resources a moment after its death. This waits a little for
 * that, or returns false if it is time to give up.
 */
bool xdp_wait_again(unsigned tries);
