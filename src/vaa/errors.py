"""What vaa raises and warns."""


class InputError(ValueError):
    """An argument, a file or a saved state cannot be used. The message names the cause; nothing was changed."""


class InputWarning(UserWarning):
    """The input can be used, but looks like a mistake, such as a wrong unit."""
