"""What tsrc raises, and what it warns with."""


class Error(ValueError):
    """Bad input. Its text is the diagnostic that the command would print."""

    __module__ = "tsrc"


class ModelWarning(UserWarning):
    """A doubt about a model, its data or its result."""

    __module__ = "tsrc"
