"""Decode a file's bytes into a `DataTable`, with a module for each format or step of that."""
