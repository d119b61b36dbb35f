"""gsr-lab check: judges any program by the rules of GSR9999, from its frames alone."""
