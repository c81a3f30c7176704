"""The child processes in which a user's function or program is called.

Whatever a simulator does (hang, crash, print, change folder) happens to a child, and not to the
process that runs the study. `pool` and `process` are the parent's side. The other modules run in
the child, which starts quickly because they import little.
"""
