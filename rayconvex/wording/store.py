"""The notices about a results folder."""
