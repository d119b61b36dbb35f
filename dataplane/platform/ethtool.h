/* What ethtool can read and change on an interface. Each call waits for the kernel's RTNL lock. */
#pragma once

#include "common/reconcile.h"

enum { DRIVER_NAME_SIZE = 32 };

/* 0 if the query fails. */
unsigned ethtool_queue_count(unsigned ifindex);

/* Whether a device is behind it, unlike a veth, bridge or tunnel. */
bool ethtool_has_device(unsigned ifindex);

bool ethtool_driver_name(unsigned ifindex, char name[DRIVER_NAME_SIZE]);

/* In Mbit/s; 0 if the speed is unknown or the interface is virtual. */
uint32_t ethtool_speed(unsigned ifindex);

enum offload { OFFLOAD_TAG_STRIPPING, OFFLOAD_GRO, OFFLOAD_TX_CHECKSUM };

bool ethtool_offload_is_on(unsigned ifindex, enum offload offload);

/* It changes the interface only if it differs. */
enum finding ethtool_keep_offload(unsigned ifindex, enum offload offload, bool is_wanted);

/* Calls `take` for each figure of "ethtool -S". Returns false if they cannot be read. */
bool ethtool_read_statistics(unsigned ifindex,
			     void (*take)(void *context, const char *name, uint64_t value),
			     void *context);
