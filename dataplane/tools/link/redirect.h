/* Joins a link's two interfaces in XDP, which costs far less than a bridge. See wire.bpf.c. */
#pragma once

#include <stdbool.h>

/*
 * The first call for an interface attaches the program, which stays until the interface goes. If
 * that fails, as it does with jumbo frames, the frames keep to the link's bridge.
 */
void redirect_set(unsigned from_ifindex, unsigned to_ifindex, bool is_on);
