"""Sources in, normalised frames out. The only package that imports av."""
