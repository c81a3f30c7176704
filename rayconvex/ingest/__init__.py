"""Users' files into a log of observations, in three steps.

`formats` reads a file of any layout into a `Table`. `roles` says which of its columns are the
inputs, the response and the ids. `log` takes the observations from those, and checks that they are
replications. The modules beside them are what all three share, and the files of design points.
"""
