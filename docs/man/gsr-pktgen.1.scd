gsr-pktgen(1)

# NAME

gsr-pktgen - send GSR9999 DATA through a router and judge what comes back

# SYNOPSIS

*gsr-pktgen* *--port* _PORT_... *--dest* _IDS_... [_OPTION_]... [*--* _EAL-ARGUMENTS_]

# DESCRIPTION

gsr-pktgen counts loss, duplication, reordering and misrouting, and measures latency. It stops by
itself. Live statistics go to standard error, and the result to standard output as JSON.

# OPTIONS

*--port* _KIND_:_DEVICE_
	As for *gsrd*(8). Repeats; the first one sends.

*--dest* _ID_[-_LAST_][:_PORT_]
	Destinations, and the port on which they should come back. Repeats.

*--rate* _PPS_|max, *--size* _BYTES_|imix, *--duration* _SECONDS_
	The load. The default is 64-byte frames at full speed for 10 seconds.

*--both-ways*, *--source* _ID_[-_LAST_]
	Send from every port, or vary the source id to make flows.

*--cpus* _LIST_
	Send and receive on each of these CPUs, with a queue for each.

*--protocol* dv|ls
	Act as a neighbour on each port, and announce the destinations.

*--export* _DIRECTORY_
	Write the traffic for Pktgen-DPDK and trafgen instead.

*--help*
	List every option.

# SEE ALSO

*gsr-bench*(1), _/usr/share/doc/gsr/docs/benchmarking.md_
