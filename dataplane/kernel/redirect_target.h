/* Whether an interface takes frames that XDP redirects to it. If not, the kernel discards them. */
#pragma once

/* NULL if it does, and otherwise why not. It may block. */
const char *redirect_target_obstacle(unsigned ifindex);

/*
 * A socket that gets a message when that may have changed for some interface. It is -1 before Linux
 * 6.3, where such a change comes with a link message.
 */
int redirect_target_watch(void);
