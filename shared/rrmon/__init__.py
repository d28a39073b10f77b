"""A reduced-reference video quality monitor."""
