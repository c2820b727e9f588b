"""How far a long job has come, for a host that shows it."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_LISTENER: ContextVar[Callable[[int, int], None] | None] = ContextVar("progress", default=None)


def report(done: int, total: int) -> None:
    """Tell whoever listens on this thread that `done` of `total` steps are finished."""
    if listener := _LISTENER.get():
        listener(done, total)


@contextlib.contextmanager
def listening(listener: Callable[[int, int], None]) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
