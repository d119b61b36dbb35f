/* Answers, for people. */
#pragma once

#include <jansson.h>

void render(json_t *result);

/* "destination, cost, next hop". A static route with no neighbour has "-" for the last. */
void render_plain_routes(json_t *routes);

void render_reload(json_t *result);
