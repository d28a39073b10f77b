"""Models against the ratings of viewers: manifests, correlations and calibrations."""
