"""The one error that xlcap raises on purpose."""


class InputError(ValueError):
    """Input that cannot be priced. The message names the argument, the value and the remedy."""

    def within(self, place: str) -> "InputError":
        """The same error, prefixed with where it arose."""
        return InputError(f"{place}: {self}")


def check_choice(name: str, value: str, *choices: str) -> None:
    if value not in choices:
        raise InputError(f'{name}: "{value}" is not a known choice. Use one of: {", ".join(choices)}.')
