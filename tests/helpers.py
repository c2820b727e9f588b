"""Ways to look into the tables that worksheet functions return, and reference values."""

import fnmatch
import json
from pathlib import Path

import pytest


def named(rows):
    """Name and value rows as a dictionary."""
    return {row[0]: row[1] for row in rows[1:]}


def column(rows, heading):
    position = rows[0].index(heading)
    return [row[position] for row in rows[1:]]


def assert_simulated(stats, expected, *, most_error, expected_error=0.0):
    """The price is within 4 combined standard errors and rounding, and its own is at most `most_error`."""
    stats = named(stats)
    price, error = stats["Price"], stats["Standard error"]
    assert error <= most_error, stats
    assert abs(price - expected) <= 4 * (error**2 + expected_error**2) ** 0.5 + 1e-11 * abs(expected), (expected, stats)


# Computed apart from xlcap, for its design: by closed forms, Riccati equations, transforms, backward induction on a
# grid and, for the market model, long simulations. The tests that use a value state its inputs.
REFERENCE = json.loads((Path(__file__).parent / "model_values.json").read_text())


def reference(name, *, at_least=0.0):
    return pytest.approx(REFERENCE[name]["value"], rel=0, abs=max(REFERENCE[name]["tolerance"], at_least))


def names_like(pattern):
    return fnmatch.filter(REFERENCE, pattern)
