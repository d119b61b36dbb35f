"""gsr-bench run: the parts of the suite."""
