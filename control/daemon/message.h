/* DATA for this router, shown to its operator. */
#pragma once

#include <stdint.h>

/* One line on standard output, or none if that would mean waiting for its reader. */
void message_print(const uint8_t *packet);
