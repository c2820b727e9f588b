"""What must be known of Excel's own functions in order to evaluate them as Excel does."""

from collections.abc import Container

_ALL = range(255)
_CRITERIA_AFTER_ONE, _CRITERIA_AFTER_TWO = range(1, 255, 2), range(2, 255, 2)


def _each(names: str, positions: Container[int]) -> dict[str, Container[int]]:
    return dict.fromkeys(names.split(), positions)


# The arguments that take one value. Given an array there, a function gives an array of results.
_ONE_VALUE = (
    _each(
        """ABS ACOS ACOSH ASIN ASINH ATAN ATAN2 ATANH CEILING CEILING.MATH COMBIN COS COSH DEGREES ERF ERFC EVEN EXP
        FACT FLOOR FLOOR.MATH GAMMA GAMMALN INT LN LOG LOG10 MOD MROUND ODD POWER QUOTIENT RADIANS ROUND ROUNDDOWN
        ROUNDUP SIGN SIN SINH SQRT TAN TANH TRUNC
        NORM.DIST NORM.INV NORM.S.DIST NORM.S.INV NORMDIST NORMINV NORMSDIST NORMSINV LOGNORM.DIST LOGNORM.INV
        BINOM.DIST CHISQ.DIST CHISQ.INV EXPON.DIST GAMMA.DIST POISSON.DIST T.DIST T.INV STANDARDIZE
        DATE DATEDIF DATEVALUE DAY DAYS DAYS360 EDATE EOMONTH HOUR ISOWEEKNUM MINUTE MONTH SECOND TIME TIMEVALUE
        WEEKDAY WEEKNUM YEAR YEARFRAC
        ACCRINT CUMIPMT CUMPRINC DISC EFFECT FV IPMT NOMINAL NPER PMT PPMT PRICE PV RATE YIELD
        ADDRESS CHAR CLEAN CODE CONCATENATE DOLLAR EXACT FIND FIXED HYPERLINK LEFT LEN LOWER MID NUMBERVALUE PROPER
        REPLACE REPT RIGHT SEARCH SUBSTITUTE TEXT TEXTAFTER TEXTBEFORE TRIM UNICHAR UNICODE UPPER VALUE
        ERROR.TYPE IFERROR IFNA IFS ISBLANK ISERR ISERROR ISEVEN ISLOGICAL ISNA ISNONTEXT ISNUMBER ISODD ISTEXT
        NOT SWITCH""",
        _ALL,
    )
    | _each("CHOOSE IF INDIRECT LOOKUP MATCH XLOOKUP XMATCH NPV FORECAST FORECAST.LINEAR RANK RANK.EQ RANK.AVG", (0,))
    | _each("HLOOKUP VLOOKUP", (0, 2, 3))
    | _each("AVERAGEIF COUNTIF SUMIF LARGE SMALL PERCENTILE PERCENTILE.INC PERCENTILE.EXC QUARTILE QUARTILE.INC", (1,))
    | _each("INDEX OFFSET", (1, 2, 3, 4))
    | _each("NETWORKDAYS NETWORKDAYS.INTL WORKDAY WORKDAY.INTL", (0, 1))
    | _each("COUNTIFS", _CRITERIA_AFTER_ONE)
    | _each("AVERAGEIFS MAXIFS MINIFS SUMIFS", _CRITERIA_AFTER_TWO)
)

# These work out their other arguments as arrays, even in a formula that was not entered as one.
ARRAY_FUNCTIONS = _each(
    """AGGREGATE CHOOSECOLS CHOOSEROWS CORREL COVAR COVARIANCE.P COVARIANCE.S DROP FILTER FORECAST FORECAST.LINEAR
    FREQUENCY HSTACK INDEX INTERCEPT LINEST LOOKUP PEARSON RSQ SLOPE SORT SORTBY SUMPRODUCT SUMX2MY2 SUMX2PY2 SUMXMY2
    TAKE TOCOL TOROW TREND UNIQUE VSTACK XLOOKUP XMATCH""",
    _ALL,
).keys()

# The blank cells at the foot of a whole column matter to these.
SEE_BLANKS = {"COUNTBLANK", "COUNTIF", "COUNTIFS", "INDEX"}

# The argument that these add up. formualizer would pass over an error there, and so over a deal that failed.
SUMMED = {"SUMIF": 2, "AVERAGEIF": 2, "SUMIFS": 0, "AVERAGEIFS": 0}

JOIN_TEXT = {"CONCAT", "CONCATENATE", "TEXTJOIN"}

CLOCKS = {"NOW", "TODAY"}

# Why a function that the evaluator knows is still not used.
WITHHELD = {
    **dict.fromkeys(("RAND", "RANDARRAY", "RANDBETWEEN"), "gives other digits each time. Paste its values."),
    **dict.fromkeys(
        ("AREAS", "CELL", "FORMULATEXT", "INFO", "ISFORMULA", "ISREF", "SHEET", "SHEETS"),
        "asks about the spreadsheet program or its cells, rather than their values.",
    ),
    "LAMBDA": "can be evaluated only under a name that is then called.",
}


def takes_one_value(function: str, position: int) -> bool:
    return position in _ONE_VALUE.get(function, ())
