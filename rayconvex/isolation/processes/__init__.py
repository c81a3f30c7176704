"""Hosts: the child processes in which a user's function or program is called.

Whatever a simulator does (hang, crash, print, change folder) happens to its host, and not to the
process that runs the study. `host` and `crew` are the parent's side. The other modules run in the
child, which starts quickly because they import little.
"""
