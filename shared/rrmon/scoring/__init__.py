"""Two feature streams in, scores out."""
