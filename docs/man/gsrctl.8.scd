gsrctl(8)

# NAME

gsrctl - watch and change a running gsrd

# SYNOPSIS

*gsrctl* [*--socket* _PATH_] [*--json*] [*--count* _N_] [_COMMAND_]

# DESCRIPTION

Without a command, gsrctl reads commands from its input. *--json* prints JSON instead of tables.
*--count* stops top, monitor or capture after so many. *GSR_SOCKET* in the environment stands in
for *--socket*.

# COMMANDS

*show* routes|neighbors|ports|counters|workers|lsdb|status|settings
	Print that table. *show routes* _DEST_[-_LAST_] prints only those routes.

*clear counters*
	Count from zero again. The Prometheus metrics go on.

*top*, *monitor*
	Print live rates, or neighbour, port and route events.

*capture* _PORT_|drops [_FILE_]
	Write frames as pcap, to standard output if no file is named.

*send* _DEST_ _TEXT_, *sendmsg* _DEST_ _TEXT_
	Originate a DATA packet. sendmsg prints ERR:NOROUTE if there is no route.

*prt*, *print routing table*
	Print rows of destination, cost and next hop.

*route add* _DEST_[-_LAST_]:_PORT_[,_MAC_], *route del* _DEST_[-_LAST_]
	Change the static routes.

*port add* _KIND_:_DEVICE_, *port* _N_ remove
	Open a port and print its number, or close one.

*port* _N_ cost _COST_|auto, *port* _N_ disable|enable
	Fix a port's cost, or take it out of service and back.

*set* _KEY_ _VALUE_, *reload*
	Change one routing setting, or read the settings again.

*probe*, *announce*, *restart*
	PING every port, send an update, or start the protocol afresh.

*drain*, *undrain*
	Move through traffic to other paths and return when that is done, or bring it back.

# EXIT STATUS

1 if the command fails, and 2 if it is malformed.

# SEE ALSO

*gsrd*(8), _/usr/share/doc/gsr/docs/operating.md_
