/* What every program that runs in the kernel needs to read a frame. */
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "common/wire/packet.h"

/* The kernel passes a frame's bounds as integers. They change when the frame's length does. */
// NOLINTBEGIN(performance-no-int-to-ptr)
#define FRAME_START(frame) ((uint8_t *)(long)(frame)->data)
#define FRAME_END(frame) ((uint8_t *)(long)(frame)->data_end)
// NOLINTEND(performance-no-int-to-ptr)

/* Declares a map whose keys are 32-bit numbers. */
#define MAP(name, kind, value_bytes, count, flags)  \
	struct {                                    \
		__uint(type, BPF_MAP_TYPE_##kind);  \
		__uint(key_size, sizeof(uint32_t)); \
		__uint(value_size, value_bytes);    \
		__uint(max_entries, count);         \
		__uint(map_flags, flags);           \
	} name SEC(".maps")

char licence[] SEC("license") = "Dual BSD/GPL";
