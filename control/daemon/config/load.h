/* Reading the settings. Each key is both a flag and a line of the INI file; flags win. */
#pragma once

#include "control/daemon/config/config.h"

/* Reads the command line and the file that it names. Answers --help itself, and exits. */
bool config_load(struct config *config, char **argv, struct error *error);
