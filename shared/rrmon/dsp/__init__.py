"""Array maths that knows nothing of video."""
