#include "dataplane/tools/link/redirect.h"

#include <linux/if_link.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

static const unsigned char wire_bytes[] __attribute__((aligned(8))) = {
#include "dataplane/kernel/wire_bytes.h"
};

/* NULL if the kernel refuses it. */
static struct bpf_object *load_once(void)
{
	static struct bpf_object *object;
	static bool has_tried;

	if (has_tried)
		return object;
	has_tried = true;
	libbpf_set_print(NULL);
	object = bpf_object__open_mem(wire_bytes, sizeof(wire_bytes), NULL);
	if (object && bpf_object__load(object) != 0) {
		bpf_object__close(object);
		object = NULL;
	}
	return object;
}

void redirect_set(unsigned from_ifindex, unsigned to_ifindex, bool is_on)
{
	const struct bpf_object *object = load_once();

	if (!object)
		return;
	const int far_ends = bpf_object__find_map_fd_by_name(object, "far_ends");

	bpf_xdp_attach((int)from_ifindex, bpf_program__fd(bpf_object__next_program(object, NULL)),
		       XDP_FLAGS_DRV_MODE | XDP_FLAGS_UPDATE_IF_NOEXIST, NULL);
	if (is_on)
		bpf_map_update_elem(far_ends, &from_ifindex, &to_ifindex, BPF_ANY);
	else
		bpf_map_delete_elem(far_ends, &from_ifindex);
}
