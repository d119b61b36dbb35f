#include "common/counters.h"

#define AS_LABEL(name, help) {#name, help},
const struct counter_label packet_counter_labels[] = {PACKET_COUNTERS(AS_LABEL)};
const struct counter_label drop_reason_labels[] = {DROP_REASONS(AS_LABEL)};
