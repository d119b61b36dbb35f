gsr-bench(1)

# NAME

gsr-bench - measure gsr, and find slowdowns

# SYNOPSIS

*gsr-bench* [*run*] [_PART_]... [*--quick*] [*--output* _DIRECTORY_] [*--history* _FILE_]++
*gsr-bench compare* _A_ _B_ [*--instructions*]++
*gsr-bench calibrate*++
*gsr-bench trend* _FILE_

# DESCRIPTION

*run* prints tables and writes results.json and report.html. Its parts are ports, cold, ideal, hard
and variations, which are the default, and routing, sim and lab. The ports part includes VPP if *vpp* is on
the path.

*compare* interleaves two builds or git revisions, and exits 1 if _B_ forwards more slowly than
_A_. *calibrate* shows how often that verdict is right on this machine. *trend* plots a history.

Huge pages are reserved for the length of a run unless *--no-huge* is given.

# SEE ALSO

*gsr-pktgen*(1), _/usr/share/doc/gsr/docs/benchmarking.md_
