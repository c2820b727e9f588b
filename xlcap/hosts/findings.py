"""What `xlcap doctor` reports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """The outcome of one check. A `fault` stops xlcap from working; a `warning` may."""

    level: Literal["ok", "warning", "fault"]
    fact: str
    remedy: str = ""
