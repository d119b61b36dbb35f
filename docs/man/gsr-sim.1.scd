gsr-sim(1)

# NAME

gsr-sim - run a network of GSR9999 routers in virtual time

# SYNOPSIS

*gsr-sim* _SCENARIO_ DV|LS [_OPTION_]...++
*gsr-sim check* _SCENARIO_++
*gsr-sim generate* line|ring|grid|fat-tree|random _SIZE_++
*gsr-sim console* [_FILE_]

# DESCRIPTION

gsr-sim runs gsrd's routing core on a scenario file and prints a trace. *check* prints the parsed
file as JSON, *generate* writes a scenario, and *console* steps a link-state network by hand.

It honours a link's *delay* to the microsecond, its *jitter*, *prob* and *weight*, values for one
direction, and the routing settings of *[settings]*. It checks the rest, and *check* prints it, but
only *gsr-lab*(1) applies it: *rate*, *queue*, *[hosts]*, *flow* and *exec* events, and gsrd's other
settings. A run names those settings on standard error.

A _ROUTER_ is an id or a name.

# OPTIONS

*--summary*, *--json*
	Print DATA paths, convergence and control traffic instead of the trace.

*--routes*
	Add every router's final table.

*--log-level debug*
	Say on standard error why each neighbour and route changes.

*--profile* _NAME_
	As for *gsrd*(8), like all its routing settings.

*--set* _ROUTER_:_KEY_=_VALUE_
	Give one router a routing setting. It repeats.

*--others* _ROUTER_,...
	Run those routers with *--others-profile*.

*--pcap* _FILE_, *--dot* _FILE_
	Write every frame, or a Graphviz picture of the paths from *--tree* _ROUTER_.

*--seed* _N_, *--end* _SECONDS_
	Set the seed of every random choice, or when to stop, whatever the file says.

*--warm-up* _SECONDS_
	Put off every event, and the end, by so long.

*--help*
	List every option.

# EXIT STATUS

2 for a mistake in a file or an option.

# SEE ALSO

*gsr-lab*(1), _/usr/share/doc/gsr/docs/simulator.md_, _/usr/share/doc/gsr/docs/scenarios.md_
