"""Whatever is put in any argument or option, a function gives a finite result or an InputError."""

import copy
import datetime as dt
import math
import os
import random

import pytest

from tests.udfs.examples import arguments_of
from xlcap import InputError
from xlcap.udfs import DECLARATIONS, FUNCTIONS, CellError

NUMBERS = [
    0,
    0.0,
    -0.0,
    1e-300,
    1e-12,
    1e-6,
    0.003,
    0.04,
    0.19,
    0.5,
    0.99,
    1,
    2,
    3,
    7,
    12,
    40,
    1e3,
    1e9,
    1e99,
    -1e-9,
    -0.004,
    -0.19,
    -3,
    -1e99,
]
ODDITIES = [
    None,
    "",
    "x",
    True,
    math.nan,
    math.inf,
    CellError("#N/A"),
    [],
    [[]],
    [[1, 2], [3]],
    {},
    "900%",
    "-900%",
    "1D",
    "18M",
    "60Y",
    "atm",
    "spot",
    dt.date(2027, 2, 15),
    "1985-01-01",
    "2099-12-31",
    46500,
]
DEALS = [
    "", "structure=knockout; barrier=6%; knockout=deal", "structure=dual-strike; trigger=5%; upper_strike=6%",
    "structure=ratchet; strike_spread=10bp; ratchet=rate", "structure=sticky; strike_spread=0",
    "structure=bounded; limit=1",
    "structure=flexi; rights=2", "structure=chooser; rights=2", "index_tenor=5Y", "kind=collar; floor_strike=2%",
]  # fmt: skip
CASES = int(os.environ.get("XLCAP_TEST_CASES", "40"))
SLOW = ("CAP_CALIBRATE", "CAPTION_MODEL")  # under Fong-Vasicek a call takes seconds


def odd(draw, field=None):
    if field and field.choices and draw.random() < 0.9:
        return draw.choice(field.choices)
    return draw.choice(NUMBERS if draw.random() < 0.75 else ODDITIES)


def pairs(text):
    return dict(map(str.strip, part.split("=")) for part in (text or "").split(";") if part.strip())


def spoilt(draw, argument, value):
    if isinstance(value, list) and value and draw.random() < 0.9:
        value = copy.deepcopy(value)
        if row := draw.choice(value):
            row[draw.randrange(len(row))] = odd(draw)
        return value
    if argument.keys and isinstance(value, dict) and value and draw.random() < 0.95:
        key = draw.choice([key for key in argument.keys if key.name in value or draw.random() < 0.2])
        return value | {key.name: odd(draw, key)}
    return odd(draw, argument.input.read if hasattr(argument.input.read, "choices") else None)


@pytest.mark.parametrize("name", sorted(DECLARATIONS))
def test_any_input_gives_a_finite_result_or_an_input_error(name):
    declaration, draw, priced = DECLARATIONS[name], random.Random(name), 0
    keys = {option.name: option for option in declaration.options}
    for number in range(CASES // 3 if name in SLOW else CASES):
        *values, options = arguments_of(name)
        options = pairs(options) | ({"paths": 64} if "paths" in keys else {})
        for at, argument in enumerate(declaration.arguments[:-1]):
            if argument.keys and isinstance(values[at], str):
                values[at] = pairs(values[at])
                if argument.name == "deal" and "structure" not in values[at]:
                    values[at] |= pairs(draw.choice(DEALS)) | {"end": "1Y"}
        for _ in range(draw.choice([0, 1, 1, 2]) if number else 0):
            at = draw.randrange(len(values))
            values[at] = spoilt(draw, declaration.arguments[at], values[at])
        if "output" in keys and number % 2:
            options["output"] = odd(draw, keys["output"])
        for key in draw.sample(sorted(keys.keys() - {"paths", "errors"}), draw.choice([0, 0, 1, 2]) if number else 0):
            options[key] = odd(draw, keys[key])
        if draw.random() < 0.4:
            options["check_units"] = False
        try:
            result = FUNCTIONS[name](*values, options)
        except InputError as error:
            assert str(error).startswith(f"{name}: ")
            continue
        except Exception as error:
            error.add_note(f"{name}{(*values, options)}")
            raise
        priced += 1
        for row in result if isinstance(result, list) else [[result]]:
            assert all(isinstance(cell, str | dt.date | CellError) or math.isfinite(cell) for cell in row), values
    assert priced
