"""The notices of a search."""
