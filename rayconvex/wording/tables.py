"""The notices about how a user's table was read."""
