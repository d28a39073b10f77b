"""Frames in, chunks of features out."""
