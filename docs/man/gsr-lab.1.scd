gsr-lab(1)

# NAME

gsr-lab - run a scenario as a live network of gsrd routers

# SYNOPSIS

*gsr-lab* [*--name* _LAB_] _COMMAND_ [*--help*] ...

# DESCRIPTION

Each router runs in a network namespace of its own. Router _N_ has the address
198.18.(_N_ / 256).(_N_ % 256), so IP programs run across the network.
A router's name is accepted wherever its id is.

Every command takes *--json*, and then prints one object with a _format_version_.
_python.md_ lists the keys, and describes the Python API and its pytest fixture.

# COMMANDS

*import* _FILE_ [*--delay-unit* _UNIT_] [*--rate-unit* _UNIT_]
	Print a scenario for a GML, GraphML or DOT file, or for standard input if
	_FILE_ is *-*. The units are those of numbers that have none.

*up* _SCENARIO_, *down*
	Build the network and wait for its routes, or remove it. *down --all*
	removes every lab.

*run* _SCENARIO_ [*--output* _DIRECTORY_]
	Build it, play the events, and remove it. Measure each flow, and compare
	the time to converge and each packet's fate with the simulator's. *--output*
	writes report.html, run.json and CSV files; see _experiments.md_.

*report* _RUN.JSON_ [*--output* _FILE_]
	Write an experiment's HTML report again, by default beside _RUN.JSON_.

*status*, *list*, *path* _A_ _B_, *logs* _ID_, *svg* _FILE_
	Show the network, the labs, a path, a router's log, or a picture.

*exec* _ID_ [*--* _COMMAND_]
	Run a command, or a shell, at a router or at a host behind one.

*link* _A_ _B_ down|up|delay _SECONDS_|loss _P_|rate _BITS_|add|remove
	Change, add or remove a link. *--oneway* changes only the direction from _A_
	to _B_, and *--number* _N_ chooses among parallel links.

*link* _A_ _B_ jitter _SECONDS_|queue _FRAMES_|weight _N_
	Vary its delay, set the length of its queue, or fix its cost.

*capture* _A_ _B_ [_FILE_] [*--count* _N_] [*--duration* _SECONDS_]
	Write the frames that enter a link, from both ends, as pcap. They go to standard
	output if no file is named. *--number* _N_ chooses among parallel links.

*check* [*--protocol* dv|ls] *--* _COMMAND_
	Run any router between scripted neighbours, and tell which rules of GSR9999 it
	breaks. In _COMMAND_, {id}, {protocol} and {speed} are filled in, and a word
	with {ports} is repeated for each interface.

*adapt* _FOLDER_ *--output* _PROGRAM_
	Compile the course's C++ class _RoutingProtocolImpl_ into a router, with *g++*(1).
	*check --course* _FOLDER_ compiles and judges it in one step.

*export containerlab* _SCENARIO_
	Write a containerlab topology, and each router's settings.

*stop* _ID_, *start* _ID_, *wait*
	Stop or start a router, or wait until routes have converged.

# OPTIONS OF UP, RUN AND EXPORT

*--set* [_ID_:]_KEY_=_VALUE_
	A setting of *gsrd*(8), for every router or for one.

*--router* _ID_=_COMMAND_
	Run that shell command in place of *gsrd*(8). {id}, {protocol} and {speed} are
	filled in, and {ports} becomes one word for each interface. It repeats, and
	*export* refuses it.

*--seed* _N_
	The seed for the links' loss and jitter.

*--outside* _IFACE_:_ID_[:_SUBNET_]
	Join an interface of this machine to a router, as a GSR port or with a subnet
	behind it.

# OPTIONS OF CHECK

*--speed* _N_
	The router's timers run _N_ times faster.

*--rule* _NAME_, *--list*
	Judge only that rule, or print the rules.

*--start-timeout* _SECONDS_
	How long the router may take to send its first packet (30).

*--output* _DIRECTORY_, *--json*, *--junit* _FILE_
	Where each failure's pcap and log go, and reports for programs.

# ENVIRONMENT

*GSR_LAB* stands in for *--name*. *GSR_LAB_DIR* moves the labs' sockets and logs.

# EXAMPLE

	gsr-lab run /usr/share/doc/gsr/docs/examples/detour.conf --speed 20

# SEE ALSO

*gsrd*(8), *gsr-sim*(1), _/usr/share/doc/gsr/docs/testbeds.md_
