"""The receiver: scores deliveries against the features of their references."""
