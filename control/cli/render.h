/* Answers, for people. */
#pragma once

#include <jansson.h>

void render(json_t *result);
