"""The notices about users' simulators."""
