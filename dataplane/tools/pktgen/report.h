/* A trial's figures: a line each second, and JSON at the end. */
#pragma once

#include "dataplane/tools/pktgen/trial.h"

void report_progress(struct trial *trial, uint64_t now_ns);
json_t *report_result(struct trial *trial);
