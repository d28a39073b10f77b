"""The side channel: what a feature stream holds, and its bytes."""
