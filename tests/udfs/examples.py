"""Each declaration's example, as Python values."""

import ast
import re

from xlcap.udfs import DECLARATIONS


def arguments_of(name):
    text = DECLARATIONS[name].example.removeprefix(f"={name}(").removesuffix(")")
    values = list(
        ast.literal_eval("[" + re.sub(r"\{([^}]*)\}", lambda m: f"[[{m[1].replace(';', '],[')}]]", text) + "]")
    )
    return values + [None] * (len(DECLARATIONS[name].arguments) - len(values))
