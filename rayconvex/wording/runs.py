"""The notices of a running sweep and of its executors."""
