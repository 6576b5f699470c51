"""What the standards say that a message holds: every kind, whether or not we speak it."""
