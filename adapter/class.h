/* The calls between the author's class and the adapter's C, in both directions. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void class_construct(uint16_t id);
void class_init(uint16_t port_count, bool is_link_state);
/* `owner` is what the class gave to set_alarm() as "this". */
void class_handle_alarm(void *owner, void *data);
void class_recv(uint16_t port, void *packet, uint16_t size);

/* Node's methods call these. Time stands still during a handler, as in the simulator. */
void system_set_alarm(void *owner, uint32_t duration_ms, void *data);
void system_send(uint16_t port, void *packet, uint16_t size);
uint32_t system_time(void);
