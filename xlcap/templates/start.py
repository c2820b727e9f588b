"""The first workbook: one call of each of the four headline functions."""

from xlcap.templates.layout import Book, Entry, Sheet
from xlcap.templates.look import AMOUNT, FREQUENCY, RATE, SHARE, SMALL, YEARS, Unit, decimals, one_of
from xlcap.templates.market_data import INPUTS

# Each function, and the name of the cell that holds its price.
HEADLINES = {
    "CAP_MC": "CirCapPrice",
    "CAPLET_VASICEK": "VasicekPrice",
    "CAPLET_FD_CIR": "GridPrice",
    "KNOCKOUT_CAP": "KnockoutPrice",
}


def short_rate_inputs(prefix: str, speed: float, mean: float, vol: float) -> list[Entry]:
    return [
        Entry("Reversion speed, a year", speed, decimals(2).between(0, 20), f"{prefix}Speed"),
        Entry("Long-run mean", mean, RATE, f"{prefix}Mean"),
        Entry("Vol", vol, decimals(3).between(0, 1), f"{prefix}Vol"),
    ]


def cap_inputs(prefix: str, strike: float, frequency: Unit = FREQUENCY) -> list[Entry]:
    return [
        Entry("Notional", 1_000_000, AMOUNT, f"{prefix}Notional"),
        Entry("Strike", strike, RATE, f"{prefix}Strike"),
        Entry("Years", 5, YEARS.between(1, 30), f"{prefix}Years"),
        Entry("Payments a year", 4, frequency, f"{prefix}Frequency"),
    ]


def caplet_inputs(prefix: str, vol: float) -> list[Entry]:
    return [
        Entry("Short rate today", 0.1, RATE, f"{prefix}Rate"),
        Entry("Strike", 0.1, RATE, f"{prefix}Strike"),
        Entry("Years to expiry", 1, YEARS, f"{prefix}Expiry"),
        *short_rate_inputs(prefix, 1, 0.1, vol),
    ]


def cir_cap_inputs() -> list[Entry]:
    today = Entry("Short rate today", 0.05, RATE, "CirRate")
    return [*cap_inputs("Cir", 0.07), today, *short_rate_inputs("Cir", 0.25, 0.1, 0.1)]


def names_of(entries: list[Entry]) -> str:
    return ",".join(entry.name for entry in entries)


def _panel(sheet: Sheet, columns: str, function: str, title: str, arguments: list[Entry], option: Entry) -> None:
    """The price and its error, over the inputs. `option` is labelled with its key."""
    call = f'{function}({names_of(arguments)},"{option.label.lower()}="&{option.name}'
    is_cash = arguments[0].label == "Notional"
    price = Entry(
        "Price" if is_cash else "Price, per unit", f"={call})", decimals(2 if is_cash else 8), HEADLINES[function]
    )
    error = Entry(
        "Standard error" if is_cash else "Numerical error",
        f'={call}&"; output=std_error")',
        decimals(2) if is_cash else SMALL,
        f"{HEADLINES[function]}Error",
    )
    sheet.answers(f"{columns[0]}6", function, price, error)
    sheet.inputs(f"{columns[0]}10", title, *arguments, option)
    sheet.check(f"{columns[0]}21:{columns[1]}24", {price.name: f'{call}&"; errors=text")'})


def draw(book: Book) -> None:
    sheet = book.sheet(
        "Start",
        "Four prices to start with",
        [22, 12, 2, 22, 12, 2, 22, 12, 2, 22, 12],
        f"{INPUTS} Change one and the price follows; select a price to see its formula.",
        "With no add-in, save your changes and run: xlcap recalc start.xlsx",
        "The two caplets pay on the short rate itself, with no accrual. For a dated deal on market data, open "
        "deal-ticket.xlsx.",
    )

    def kind(prefix: str) -> Entry:
        return Entry("Kind", "cap", one_of("cap", "floor"), f"{prefix}Kind")

    _panel(sheet, "BC", "CAP_MC", "Cap on a simulated CIR rate", cir_cap_inputs(), kind("Cir"))
    _panel(
        sheet, "EF", "CAPLET_VASICEK", "Vasicek caplet, in closed form", caplet_inputs("Vasicek", 0.03), kind("Vasicek")
    )
    _panel(sheet, "HI", "CAPLET_FD_CIR", "CIR caplet, by finite differences", caplet_inputs("Grid", 0.12), kind("Grid"))
    terms = [
        *cap_inputs("Knockout", 0.05),
        Entry("Forward rate", 0.05, RATE, "KnockoutForward"),
        Entry("Black vol", 0.2, SHARE.between(0, 2), "KnockoutVol"),
        Entry("Barrier", 0.08, RATE, "KnockoutBarrier"),
    ]
    scope = Entry("Knockout", "deal", one_of("period", "deal"), "KnockoutScope")
    _panel(sheet, "KL", "KNOCKOUT_CAP", "Knock-out cap, market model", terms, scope)
