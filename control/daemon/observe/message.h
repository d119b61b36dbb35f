/* Prints DATA for this router on standard output, unless that would mean waiting for the reader. */
#pragma once

#include <stdint.h>

void message_print(const uint8_t *packet);
