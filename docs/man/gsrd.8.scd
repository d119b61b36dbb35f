gsrd(8)

# NAME

gsrd - kernel-bypass router for GSR9999

# SYNOPSIS

*gsrd* [*--config* _FILE_] [*--*_KEY_ _VALUE_]... [*--* _EAL-ARGUMENTS_]++
*gsrd --check* _FILE_

# DESCRIPTION

gsrd forwards GSR9999 DATA between its ports, and finds routes by distance vector or link state.
It runs in the foreground and logs to standard error. Every key is both a flag and a line of the
INI file; flags win.

# OPTIONS

*--id* _N_
	This router's id, from 0 to 65535. Required.

*--port* _KIND_:_DEVICE_
	A port: *af_packet:*_IFACE_, *af_xdp:*_IFACE_, *xdp:*_IFACE_, *tap:*_NAME_, *memif:*_PATH_,
	*pci:*_ADDRESS_, *dpdk:*_DEVARGS_, or a bare interface. Repeats; ports are numbered from 0.
	A memif path may be followed by *,role=server* or *,role=client*, *,id=*_N_ and *,queues=*_N_.

*--wait-for-ports*
	Start even if a port's interface is missing, and take it up when it appears.

*--protocol* dv|ls
	Distance vector, the default, or link state.

*--profile* classic|fast|rip|incremental
	The timers and rules to start from.

*--route* _DEST_[-_LAST_]:_PORT_[,_MAC_]
	A static route. Repeats.

*--cpus* _LIST_
	Run a worker on each of these CPUs.

*--metrics* [_ADDRESS_:]_PORT_
	Serve Prometheus metrics.

*--check* [_FILE_]
	Check the settings and touch no port.

*--help*
	List every key.

# SIGNALS

SIGHUP reads the settings again. SIGINT and SIGTERM end gsrd with status 0.

# EXIT STATUS

1 if it cannot start, and 2 for a bad setting.

# FILES

_/etc/gsr/gsrd.ini_
	The settings of gsrd.service, which starts only if the file exists.

_/run/gsr/gsrd.sock_
	The management socket.

# SEE ALSO

*gsrctl*(8), *gsr-lab*(1), _/usr/share/doc/gsr/docs/configuration.md_
