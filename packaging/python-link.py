"""For meson: prints where Python looks for packages under a prefix, and the way from there to ours.

Meson's own answer is a directory in which Debian's Python does not look, unless the prefix is /usr.
"""
import os
import site
import sys
import sysconfig
from pathlib import Path

prefix, package = map(Path, sys.argv[1:3])
searched = [path for path in map(Path, site.getsitepackages()) if path.parents[2] == prefix]
usual = sysconfig.get_path("purelib", "posix_prefix", {"base": str(prefix)})
directory = prefix / (sys.argv[3] or (searched[0] if searched else usual))
print(directory)
print(os.path.relpath(prefix / package, directory))
