"""The two ways in which satnode reports failure."""


class InputError(ValueError):
    """The user's input cannot be used. The message is one line: the file, the place, the cause, the remedy."""


class RunError(RuntimeError):
    """The input was good, but the work could not be done."""
