"""The errors that users see. Each message names the cause and the remedy."""


class InputError(ValueError):
    """Input that is refused, before it can do any harm. A command then exits with status 2.

    >>> import rayconvex as rc
    >>> try:
    ...     rc.Study([0, 1, 2], shape="convx")
    ... except rc.InputError as error:
    ...     print(error)
    shape is 'convx'. ...
    """


class RunError(RuntimeError):
    """Work that started and could not finish. A command then exits with status 1.

    What was done until then is stored, if there is a results folder.

    >>> import rayconvex as rc
    >>> try:
    ...     rc.search(lambda point, rng: 1 / 0, [[0, 1]])
    ... except rc.RunError as error:
    ...     print("ZeroDivisionError" in str(error))
    True
    """
