"""Figures, drawn with matplotlib from plain arrays: for the report, for files and for notebooks."""
