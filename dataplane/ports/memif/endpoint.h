/* A memif port's socket: PATH[,role=server|client][,id=N][,queues=N], and who listens on it. */
#pragma once

#include <stdint.h>
#include <sys/types.h>
#include <sys/un.h>

#include "common/reconcile.h"
#include "common/text/error.h"

enum memif_role { MEMIF_SERVER, MEMIF_CLIENT, MEMIF_EITHER };

struct memif_endpoint {
	struct sockaddr_un address;
	enum memif_role role;
	uint32_t id;
	uint32_t queues; /* that a client asks for; 0 if the option is not given */
	int listener;	 /* a server's, or -1 */
	ino_t inode;	 /* of the file that the listener made */
};

bool memif_endpoint_parse(struct memif_endpoint *endpoint, const char *device, struct error *error);

/* Settles the role, and listens if that is the server's. Without a role, whoever comes first
 * serves. */
bool memif_endpoint_open(struct memif_endpoint *endpoint, struct error *error);

/* A server listens afresh if its socket file has gone. */
enum finding memif_endpoint_keep_file(struct memif_endpoint *endpoint);
void memif_endpoint_close(struct memif_endpoint *endpoint);

/* Each returns a connected socket, or -1 with errno set. Neither waits. */
int memif_endpoint_accept(const struct memif_endpoint *endpoint);
int memif_endpoint_dial(const struct memif_endpoint *endpoint);
