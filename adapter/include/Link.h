/* Some classes include this header of the simulator, though they may use nothing in it. */
#pragma once

#include "Node.h"

class Link;
