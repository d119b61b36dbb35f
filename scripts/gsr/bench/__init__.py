"""gsr-bench."""
