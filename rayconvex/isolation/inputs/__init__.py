"""Find the files and environment variables that a simulator's calls depend on.

A study's id holds only what is known before any call. The rest is found while calls run: Python's
own reading by `recorder`, in the child, and that of programs and compiled libraries from the names
in their code, by `mentions`. `tracker` joins the two, and `runner.revisions` keeps the result.
"""
