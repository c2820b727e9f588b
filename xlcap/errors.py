"""The one error that xlcap raises on purpose."""


class InputError(ValueError):
    """Input that cannot be priced. The message names the argument, the value and the remedy."""

    def within(self, place: str) -> "InputError":
        """The same error, prefixed with where it arose."""
        return InputError(f"{place}: {self}")
