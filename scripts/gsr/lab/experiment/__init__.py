"""gsr-lab run --output: traffic, measurements and their report."""
