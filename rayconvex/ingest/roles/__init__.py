"""What each column of a table is for: from the user's flags, then its structure, then its name."""

from rayconvex.ingest.roles.asking import command, flag

__all__ = ["command", "flag"]
