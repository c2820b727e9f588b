"""Deals that share their conventions, resolved once and valued column-wise on a market or on any move of it."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from xlcap.contracts.deal import PLAIN, Deal, resolve
from xlcap.engine.arrays import Floats
from xlcap.errors import InputError
from xlcap.market.days import date_of, day_of
from xlcap.market.observations import Observations
from xlcap.pricing.caplets import Caplets, Legs, Strip, beyond_black
from xlcap.pricing.market import Market


class Batch:
    """A deal that cannot be priced is in `errors`, under its number, and does not disturb the others.

    Strikes here are net of each deal's spread, so that they apply to the bare index.
    """

    def __init__(self, deals: Sequence[Deal], market: Market) -> None:
        self.deals, self.market, self.conventions = deals, market, deals[0].conventions
        self.periods = periods = resolve(deals, market.today)
        self.errors, self.schedule, today = periods.errors, periods.schedule, day_of(market.today)
        self.observations = Observations(self.conventions, self.schedule, today, market.fixings)
        self.sides, self._signs, self.spreads = np.array([(deal.side, deal.sign, deal.spread) for deal in deals]).T
        spreads = self.spreads[self.schedule.deals]
        self.strikes, self._floor_strikes = periods.strikes - spreads, periods.floor_strikes - spreads
        self._payments, self._expiries = (self.schedule.payments - today) / 365, (self.schedule.fixings - today) / 365
        self.unpaid = self._payments > 0
        self._amounts = periods.notionals * self.schedule.accruals
        self.need_fixings(self.unpaid)
        for name, curve in market.curves.items():
            if len(self._payments) and self._payments.max() > curve.reach:
                label = "discount_curve" if name == "discount" else "curve"
                self._refuse(
                    self._payments > curve.reach, lambda p, c=curve, n=label: c.too_short(self._payments[p]).within(n)
                )

    def _refuse(self, periods: np.ndarray, reason: Callable[..., InputError]) -> None:
        """Fail each deal for the first of these periods that it has."""
        if periods.any():
            at = np.flatnonzero(periods)
            for period in at[np.unique(self.schedule.deals[at], return_index=True)[1]]:
                self.errors.setdefault(int(self.schedule.deals[period]), reason(period))

    def need_fixings(self, periods: np.ndarray) -> None:
        missing, name = self.observations.missing, self.conventions.name
        self._refuse(
            periods & (missing > 0),
            lambda p: InputError(
                f"fixings: {name} for {date_of(int(missing[p]))} is missing. Add it; a past rate is never forecast."
            ),
        )

    def raise_any(self) -> None:
        if self.errors:
            raise next(iter(self.errors.values()))

    def own(self, number: int) -> slice:
        return slice(*self.periods.bounds[number : number + 2])

    def caplets(self, market: Market) -> Caplets:
        """A rate that is not known and not needed is NaN."""
        times, openings = self.observations.vol_times(market.clock, market.days_on)
        discounts = market.discounting.discounts(self._payments) * self.unpaid
        if market.days_on:  # a payment that falls due meanwhile is still the holder's
            discounts /= market.discounting.discounts(np.clip(self._payments, 0, market.days_on / 365))
        forwards = self.observations.forwards(market.curve)
        return Caplets(forwards, self._amounts, discounts, self._expiries, times, openings, self.schedule.accruals)

    def strip(self, number: int, market: Market, caplets: Caplets | None = None) -> Strip:
        deal, own = self.deals[number], self.own(number)
        caplets = Caplets._make(column[own] for column in caplets or self.caplets(market))
        floors = self._floor_strikes[own] if deal.kind == "collar" else None
        terms = (deal.sign, float(self.periods.notionals[own].max()), self.strikes[own], floors)
        return Strip(deal.structure.net_of(deal.spread), *terms, caplets, market.surface(self.conventions))

    @functools.cached_property
    def legs(self) -> Legs:
        """Those of the unpaid periods. A path-dependent deal has the plain deal's."""
        plain, owners = np.ones(len(self.deals), bool), self.schedule.deals
        parts, caplets = [], None
        for number, deal in enumerate(self.deals):
            if deal.structure is not PLAIN and number not in self.errors:
                plain[number], caplets = False, caplets or self.caplets(self.market)
                try:
                    parts.append(self.strip(number, self.market, caplets).legs(self.own(number).start))
                except InputError as error:
                    self.errors[number] = error
        parts = [Legs._make(column[self.unpaid[part.periods]] for column in part) for part in parts]
        at = np.flatnonzero(plain[owners] & self.unpaid)
        parts.append(Legs(at, self._signs[owners[at]], self.strikes[at], np.ones(len(at)), np.zeros(len(at))))
        if len(at := at[~np.isnan(self._floor_strikes[at])]):
            parts.append(Legs(at, -np.ones(len(at)), self._floor_strikes[at], -np.ones(len(at)), np.zeros(len(at))))
        return Legs.joined(parts)

    def check_vols(self, market: Market, caplets: Caplets) -> None:
        """Fail the deals that these vols cannot price."""
        for period, error in sorted(beyond_black(caplets, self.legs, market.surface(self.conventions)).items()):
            place = f"the period from {date_of(self.schedule.starts[period])}"
            self.errors.setdefault(int(self.schedule.deals[period]), error.within(place))

    def check_finite(self, values: Floats, market: Market) -> None:
        reason = market.surface(self.conventions).faults or "these inputs give no finite price. Check their sizes."
        self._refuse(~np.isfinite(values), lambda _: InputError(reason))

    def extrapolated(self) -> np.ndarray:
        """The live periods that read a vol from beyond the table."""
        legs, marked = self.legs, np.zeros(len(self.unpaid), bool)
        expiries = self._expiries[legs.periods]
        marked[
            legs.periods[self.market.surface(self.conventions).extrapolates(expiries, legs.strikes) & (expiries > 0)]
        ] = True
        return marked

    def totals(self, values: Floats) -> Floats:
        """By deal, with each deal's side."""
        return np.bincount(self.schedule.deals, values, len(self.deals)) * self.sides

    def by_curve_node(self, by_forward: Floats, values: Floats) -> Floats:
        """The derivative of a total by each node of the market's curves, from its `values` and their derivatives."""
        projection = self.observations.by_node(self.market.curve, by_forward)
        discount = self.market.discounting.by_node(self._payments, -values)
        return np.append(projection, discount) if self.market.discount_curve else projection + discount
