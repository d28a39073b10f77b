"""The parts of which jobs are made. They run in workers and know nothing of who runs them."""
