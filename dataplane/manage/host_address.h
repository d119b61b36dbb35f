/* The host interface's IPv4 set-up. Each "keep" takes the host, and changes only what differs. */
#pragma once

#include "dataplane/worker/host.h"

enum finding host_keep_address(void *subject);
enum finding host_keep_route(void *subject);

/* Sets accept_local. An ICMP error about the host's own packet comes from its own address. */
bool host_accept_own_address(const struct host *host);
enum finding host_keep_accepting(void *subject);
