"""The way out: one policy for every outgoing URL, and a client that obeys it."""
