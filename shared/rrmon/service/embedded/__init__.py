"""The default way to run jobs: worker processes that the service itself starts."""
