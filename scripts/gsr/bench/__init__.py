"""gsr-bench."""
from gsr.bench import moved

moved.keep_old_names()
