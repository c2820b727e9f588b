"""Each declaration's example, as Python values."""

import re

from xlcap.udfs import DECLARATIONS, FUNCTIONS


def arguments_of(name):
    text = DECLARATIONS[name].example.removeprefix(f"={name}(").removesuffix(")")
    listed = re.sub(r"\{([^}]*)\}", lambda array: f"[[{array[1].replace(';', '],[')}]]", text)
    values = eval(f"[{listed}]", dict(FUNCTIONS))
    return values + [None] * (len(DECLARATIONS[name].arguments) - len(values))
