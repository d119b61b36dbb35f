/* In place of the course's header. These headers are C++98, as some classes are. */
#pragma once

#include <arpa/inet.h>
#include <stdint.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ext/hash_map>
#include <fstream>
#include <iostream>
#include <queue>
#include <sstream>
#include <string>
#include <vector>

using namespace std;
using namespace __gnu_cxx;

#define INFINITY_COST 0xffff
#define SPECIAL_PORT 0xffff

enum ePacketType { DATA, PING, PONG, DV, LS };
enum eProtocolType { P_DV, P_LS };
