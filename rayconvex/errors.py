"""The errors that users see. Each message names the cause and the remedy."""


class InputError(ValueError):
    """Input that is refused. The command line exits with status 2."""


class RunError(RuntimeError):
    """Work that started and could not finish. The command line exits with status 1."""
