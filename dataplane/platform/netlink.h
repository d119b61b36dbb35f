/* Requests to the kernel over netlink. Those about links wait for the kernel's RTNL lock. */
#pragma once

#include <stdalign.h>
#include <stdbool.h>
#include <stdint.h>

#include <libmnl/libmnl.h>

struct netlink_request {
	alignas(struct nlmsghdr) char bytes[512];
};

/* Begins a request with a copy of its family's header. Add attributes with libmnl. */
struct nlmsghdr *netlink_begin(struct netlink_request *request, uint16_t type, uint16_t flags,
			       const void *header, size_t header_size);

/*
 * `bus` is NETLINK_ROUTE or NETLINK_GENERIC. `take` gets each attribute of the answer, which on
 * NETLINK_ROUTE must be about a link or a route. It may be NULL. Returns false and sets errno if
 * the request fails.
 */
bool netlink_ask(int bus, struct nlmsghdr *message, mnl_attr_cb_t take, void *context);

/* A numeric attribute of the answer to a request. It is -1 if the answer has none. */
bool netlink_ask_for_number(int bus, struct nlmsghdr *message, uint16_t type, int64_t *value);

/* The same for one of a link's attributes, such as IFLA_MAX_MTU. */
bool netlink_link_number(unsigned ifindex, uint16_t type, int64_t *value);
