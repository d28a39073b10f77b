"""Alerts and webhooks: when they fire, what they say and how they get out."""
