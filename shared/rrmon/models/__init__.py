"""The quality models."""
