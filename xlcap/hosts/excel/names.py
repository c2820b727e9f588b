"""Names that VBA or Excel would refuse. One of them stops the whole add-in from compiling."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

# VBA's reserved identifiers, in lower case.
_RESERVED = """
    abs addressof and any array as attribute boolean byref byte byval call case cbool cbyte ccur cdate cdbl cdec cdecl
    cint circle clng clnglng clngptr close const csng cstr currency cvar cverr date debug decimal declare defbool
    defbyte defcur defdate defdbl defdec defint deflng deflnglng deflngptr defobj defsng defstr defvar dim do doevents
    double each else elseif empty end endif enum eqv erase event exit false fix for friend function get global gosub
    goto if imp implements in input inputb int integer is lbound len lenb let like lineinput lock long longlong longptr
    loop lset me mod new next not nothing null on open option optional or paramarray preserve print private pset public
    put raiseevent redim rem resume return rset scale seek select set sgn shared single spc static stop string sub tab
    then to true type typeof ubound unlock until variant wend while with withevents write xor
"""
RESERVED = frozenset(_RESERVED.split())

_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,254}")


def _fault(name: str) -> str | None:
    if not _IDENTIFIER.fullmatch(name):
        return "is not a VBA identifier"
    if name.lower() in RESERVED or name.lower().startswith("vb_"):
        return "is reserved in VBA"
    if name.lower().startswith("xlcap"):
        return "could hide a procedure of the add-in"
    return None


def _repeated(names: Sequence[str]) -> list[str]:
    return [name for name, count in Counter(map(str.lower, names)).items() if count > 1]


def refused_names(signatures: Mapping[str, Sequence[str]]) -> list[str]:
    """What is wrong with these functions' names and their arguments' names."""
    faults = [f"{name} names two functions, since VBA ignores case" for name in _repeated(list(signatures))]
    for function, arguments in signatures.items():
        faults += [f"{function}: {name} {_fault(name)}" for name in (function, *arguments) if _fault(name)]
        faults += [f"{function}: {name} is used twice" for name in _repeated([function, *arguments])]
        if "_" not in function:
            # No cell reference or built-in function has one, and the add-in skips formulas that lack one.
            faults.append(f"{function} needs an underscore, or Excel could take it for a cell or a function of its own")
    return faults
