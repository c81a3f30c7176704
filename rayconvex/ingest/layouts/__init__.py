"""Rearrange a table so that each row is an observation or a point.

The modules here each undo one way of laying out a sheet by hand, and those in `tools` each know one
program's export. `registry` lists them all.
"""
