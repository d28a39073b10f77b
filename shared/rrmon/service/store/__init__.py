"""Everything durable. The functions take a connection, so that callers choose the transaction."""
