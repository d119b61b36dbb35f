"""The Python side of gsr: what its testbed, benchmarks and tests share."""

VERSION = "0.2.0"
