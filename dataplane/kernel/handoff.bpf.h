/*
 * XDP carries a frame along its whole path on the CPU that sent it. To let a long path use more
 * than one CPU, some of its links hand their frames to another. That costs a wake-up, so a link
 * does it only while it is busy. It starts or stops only when no earlier frame is still queued, so
 * that frames stay in order.
 */
#pragma once

#include "dataplane/kernel/frame.bpf.h"
#include "dataplane/kernel/wire.h"

enum {
	LOAD_PER_FRAME_NS = 25000, /* so the load rises at over 40,000 frames a second */
	BUSY_LOAD_NS = 256 * LOAD_PER_FRAME_NS,
	/* If no frame arrives for this long, the kernel has flushed the previous frame's batch,
	   unless its CPU was paused. */
	BATCH_GAP_NS = 8000,
	/* The count of a CPU's frames can be off by one for each CPU that is adding to it. */
	MOST_QUEUED = CPU_QUEUE_FRAMES - 256,
};

/* The producers and the consumer write separate cache lines. */
struct cpu_queue {
	uint64_t entered, apart[7];
	uint64_t left, last_left_ns, end[6];
};

MAP(handoffs, HASH, sizeof(struct handoff_end), MOST_LINK_ENDS, BPF_F_NO_PREALLOC);
/* These two are indexed by CPU, and are resized to the number of CPUs before loading. */
MAP(cpus, CPUMAP, sizeof(struct bpf_cpumap_val), 1, 0);
MAP(queues, ARRAY, sizeof(struct cpu_queue), 1, 0);

static __always_inline bool queue_is_idle(uint32_t cpu, uint64_t now)
{
	const volatile struct cpu_queue *queue = bpf_map_lookup_elem(&queues, &cpu);

	return queue && queue->left == queue->entered && queue->last_left_ns + BATCH_GAP_NS < now;
}

static __always_inline void choose_cpu(struct handoff_end *end)
{
	const uint64_t now = bpf_ktime_get_ns(), gap = now - end->last_frame_ns;
	const uint32_t here = bpf_get_smp_processor_id();
	const bool is_calm = gap >= end->load_ns;

	end->last_frame_ns = now;
	end->load_ns = SMALLER(is_calm ? 0 : end->load_ns - gap, BUSY_LOAD_NS) + LOAD_PER_FRAME_NS;
	if (end->is_on ? (is_calm || end->cpu == here) && queue_is_idle(end->cpu, now)
		       : end->load_ns > BUSY_LOAD_NS / 2 && gap > BATCH_GAP_NS) {
		end->is_on = !is_calm;
		end->cpu = end->cpus[0] == here ? end->cpus[1] : end->cpus[0];
	}
}

/* Returns XDP_PASS if the frame should go on from this CPU. */
static __always_inline int hand_off(uint32_t ifindex)
{
	struct handoff_end *end = bpf_map_lookup_elem(&handoffs, &ifindex);

	if (!end)
		return XDP_PASS;
	choose_cpu(end);
	const uint32_t cpu = end->cpu;
	struct cpu_queue *queue = bpf_map_lookup_elem(&queues, &cpu);

	if (!end->is_on || !queue)
		return XDP_PASS;
	/* If the queue were full, the kernel would drop the frame silently, and our count of queued
	 * frames would never return to zero.
	 */
	if (queue->entered - queue->left >= MOST_QUEUED) {
		end->missed++;
		return XDP_DROP;
	}
	if (bpf_redirect_map(&cpus, cpu, XDP_DROP) != XDP_REDIRECT)
		return XDP_DROP;
	__sync_fetch_and_add(&queue->entered, 1);
	return XDP_REDIRECT;
}

/* On the CPU that has taken a frame over. */
static __always_inline void note_taken_over(void)
{
	struct cpu_queue *queue =
		bpf_map_lookup_elem(&queues, &(uint32_t){bpf_get_smp_processor_id()});

	if (queue) {
		queue->last_left_ns = bpf_ktime_get_ns();
		queue->left++;
	}
}
