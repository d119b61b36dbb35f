"""gsr-bench device."""
