"""Interest-rate caps, floors and their exotic relatives."""

from xlcap.errors import InputError

__all__ = ["InputError"]
