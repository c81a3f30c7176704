"""Keep calls that run side by side from using each other's files.

A *scratch file* is one that calls both write and read, such as `model.in`. `guard` says what is
done about them.
"""
