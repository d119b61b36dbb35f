gsr-pktgen(1)

# NAME

gsr-pktgen - send GSR9999 DATA through a router and judge what comes back

# SYNOPSIS

*gsr-pktgen* *--port* _PORT_... *--dest* _IDS_... [_OPTION_]... [*--* _EAL-ARGUMENTS_]

# DESCRIPTION

gsr-pktgen counts loss, duplication, reordering and misrouting, and measures latency and jitter. It
says which destinations lost frames, and when. It stops by itself.
Live statistics go to standard error, and the result to standard output as JSON.

# OPTIONS

*--port* _KIND_:_DEVICE_
	As for *gsrd*(8). Repeats; the first one sends.

*--dest* _ID_[-_LAST_][:_PORT_][,weight=_N_]
	Destinations, the port on which they should come back, and how many times the usual share each
	gets. Repeats.

*--zipf* _EXPONENT_
	Share the frames among the destinations by Zipf's law, with the most for the lowest id.

*--rate* _RATE_, *--size* _BYTES_|imix, *--duration* _SECONDS_
	The load. The default is 64-byte frames at full speed for 10 seconds. A rate is in frames a
	second (1.5M), in bits a second without preamble and gap (2Gbps), a share of line rate with
	them (50%), or max.

*--line-rate* _BITS_
	The line rate of each port, as in 10G, if the ports do not know it.

*--step* _SECONDS_:_RATE_
	From that time on, send at this rate. Repeats.

*--burst* _FRAMES_
	Send so many frames back to back, and then wait so that the mean is the rate.

*--replay* _FILE_
	Send the GSR DATA frames of a pcap or pcapng file, over and over.

*--both-ways*, *--source* _ID_[-_LAST_]
	Send from every port, or vary the source id to make flows.

*--cpus* _LIST_
	Send and receive on each of these CPUs, with a queue for each.

*--protocol* dv|ls
	Act as a neighbour on each port, and announce the destinations.

*--series* _FILE_, *--interval* _SECONDS_
	Write a line of JSON for each interval, of 1 second by default.

*--max-loss* _PERCENT_
	Fail if more than this is lost. The result is still printed.

*--trials*
	Run a trial for each line of standard input, such as "rate=1M size=64", and print each result
	on one line.

*--export* _DIRECTORY_
	Write the traffic for Pktgen-DPDK and trafgen instead.

*--help*
	List every option.

# EXIT STATUS

0 on success, 1 on a failure or on loss above *--max-loss*, and 2 on bad input.

# SEE ALSO

*gsr-bench*(1), _/usr/share/doc/gsr/docs/pktgen.md_
