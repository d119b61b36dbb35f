/* Messages on a connected socket. Neither call blocks. */
#pragma once

#include "common/text/error.h"
#include "dataplane/ports/memif/protocol.h"

/* `fd` goes along, unless it is -1. */
bool memif_send(int channel, const struct memif_message *message, int fd);

/* Tells the peer why we hang up, if it still listens. */
void memif_send_disconnect(int channel, const char *reason);

enum memif_arrival { MEMIF_NOTHING, MEMIF_MESSAGE, MEMIF_MALFORMED, MEMIF_HANG_UP };

/* The caller closes *fd, unless it is -1. */
enum memif_arrival memif_receive_message(int channel, struct memif_message *message, int *fd);
