"""gsr-lab import: a scenario from a GML, GraphML or DOT file."""
