"""The same deals built in QuantLib, which is the independent reference."""

import datetime as dt

import QuantLib as ql

CALENDARS = {
    "SOFR": ql.UnitedStates(ql.UnitedStates.SOFR),
    "TARGET": ql.TARGET(),
    "London": ql.UnitedKingdom(),
    "New York": ql.UnitedStates(ql.UnitedStates.FederalReserve),
    "USGS": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
}
DAY_COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
}
ROLLS = {
    "modified-following": ql.ModifiedFollowing,
    "following": ql.Following,
    "preceding": ql.Preceding,
    "modified-preceding": ql.ModifiedPreceding,
}


def to_ql(date):
    return ql.Date(date.day, date.month, date.year)


def from_ql(date):
    return dt.date(date.year(), date.month(), date.dayOfMonth())


def curve_handle(rows):
    """From a table of Date with Discount or Zero, whose first row is the valuation date."""
    dates, values = [to_ql(row[0]) for row in rows[1:]], [row[1] for row in rows[1:]]
    build = ql.DiscountCurve if rows[0][1] == "Discount" else ql.ZeroCurve
    curve = build(dates, values, ql.Actual365Fixed())
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def schedule(start, end, months, calendar, roll=ql.ModifiedFollowing, backward=True, end_of_month=False):
    rule = ql.DateGeneration.Backward if backward else ql.DateGeneration.Forward
    return ql.Schedule(to_ql(start), to_ql(end), ql.Period(months, ql.Months), calendar, roll, roll, rule, end_of_month)


def engine(discount, vol, vol_type, shift=0.0):
    quote = ql.QuoteHandle(ql.SimpleQuote(vol))
    if vol_type == "normal":
        return ql.BachelierCapFloorEngine(discount, quote)
    return ql.BlackCapFloorEngine(discount, quote, ql.Actual365Fixed(), shift)
