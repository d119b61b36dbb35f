gsr-bench(1)

# NAME

gsr-bench - measure gsr, and find slowdowns

# SYNOPSIS

*gsr-bench* [*run*] [_PART_]... [*--quick*] [*--output* _DIRECTORY_] [*--history* _FILE_]++
*gsr-bench device* *--port* _PORT_... *--dest* _IDS_... [*--size* _BYTES_]... [*--rfc2544*] [*--label* _NAME_] [*--min-ndr* _RATE_] [*--junit* _FILE_] [*--json*]++
*gsr-bench compare* _A_ _B_ [*--instructions*] [*--junit* _FILE_] [*--markdown* _FILE_]++
*gsr-bench bisect* _GOOD_ _BAD_ [*--case* _CASE_] [*--json*]++
*gsr-bench calibrate* [*--trend*]++
*gsr-bench trend* _FILE_ [*--fail-on-regression*]++
*gsr-bench report* _FILE_

# DESCRIPTION

*run* prints tables and writes results.json and report.html. Its parts are ports, cold, ideal, hard
and variations, which are the default, and loops, routing, sim, lab and line. The ports part includes VPP if *vpp* is on
the path.

*device* runs RFC 2544's tests on whatever lies between the ports, which are as for *gsr-pktgen*(1): full
load, NDR, PDR, latency, frame loss, the longest burst, system recovery and, with *--reset*, the reset
time. *--rfc2544* uses the RFC's own durations. It writes device.json and device.html, also after Ctrl-C.
It exits 1 if the run or a threshold fails, and 125 if the tester's limits leave a threshold undecided.

*compare* interleaves two builds or git revisions, and exits 1 if _B_ forwards more slowly than
_A_, or 125 if it could not measure. It names both commits, and the functions whose instructions grew.
*calibrate* shows how often that verdict is right on this machine.

*bisect* finds the first slow commit between two git revisions, and skips those that do not build or run. It exits 0 if it
names one commit, 1 if there is no slowdown or no single commit to name, and 125 if it could not measure or is unsure.
Builds are kept in _$XDG_CACHE_HOME/gsr_, or else in _~/.cache/gsr_.

*trend* plots a history, and lists each lasting change with the last good and the first bad result.

*report* writes a stored result as HTML.

Huge pages are reserved for the length of a run unless *--no-huge* is given.

# SEE ALSO

*gsr-pktgen*(1), _/usr/share/doc/gsr/docs/benchmarking.md_, _/usr/share/doc/gsr/docs/regressions.md_
