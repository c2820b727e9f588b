"""The one pricer of plain options on a vol surface, for the quick functions and the desk's alike."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xlcap.contracts.structures import Chooser, Leg, Payments, Structure, plain
from xlcap.engine.arrays import Floats, Integers
from xlcap.engine.threads import scratch
from xlcap.errors import InputError
from xlcap.market.vols.black import smile_terms
from xlcap.market.vols.surface import VolSurface


class Caplets(NamedTuple):
    """Periods on a market, of one deal or many.

    `amounts` is notional times accrual. A period that has fixed has its fixing for a forward and no vol time, and one
    that has been paid no discount factor. `expiries` find the vol and `times` scale it; they differ for a compounded
    rate, which starts to fix at `openings`.
    """

    forwards: Floats
    amounts: Floats
    discounts: Floats
    expiries: Floats
    times: Floats
    openings: Floats
    accruals: Floats


class Legs(NamedTuple):
    """Options and digitals, each on one of the caplets' `periods`."""

    periods: Integers
    signs: Floats
    strikes: Floats
    options: Floats
    digitals: Floats

    @classmethod
    def of(cls, legs: Iterable[Leg], sign: float, first: int = 0) -> list["Legs"]:
        return [cls(first + np.arange(len(leg.strikes)), np.full(len(leg.strikes), sign), *leg) for leg in legs]

    @classmethod
    def joined(cls, parts: list["Legs"]) -> "Legs":
        return parts[0] if len(parts) == 1 else cls._make(map(np.concatenate, zip(*parts, strict=True)))


def leg_terms(caplets: Caplets, legs: Legs, surface: VolSurface) -> Floats:
    """Each leg's undiscounted value per unit of amount, and its derivatives by forward, vol and slope, as rows."""
    at = legs.periods
    smile = surface.at(caplets.expiries[at], legs.strikes)
    normal = surface.vol_type == "normal"
    return smile_terms(caplets.forwards[at], caplets.times[at], *legs[1:], smile, normal, float(surface.shift))


def period_values(caplets: Caplets, legs: Legs, surface: VolSurface) -> Floats:
    values = np.bincount(legs.periods, leg_terms(caplets, legs, surface)[0], len(caplets.forwards))
    return values * caplets.amounts * caplets.discounts


def beyond_black(caplets: Caplets, legs: Legs, surface: VolSurface) -> dict[int, InputError]:
    """The periods on which a lognormal vol would give a wrong price, in order, each with the reason."""
    if surface.vol_type == "normal":
        return {}
    forwards, strikes = caplets.forwards[legs.periods], legs.strikes
    low = (forwards <= -surface.shift) | (strikes < -surface.shift) | ((strikes == -surface.shift) & (legs.signs < 0))
    faults = {}
    for leg in np.flatnonzero(low & (caplets.times[legs.periods] > 0)):
        name, rate = ("forward", forwards[leg]) if forwards[leg] <= -surface.shift else ("strike", strikes[leg])
        faults[int(legs.periods[leg])] = InputError(
            f"the {name} is {rate:.6g}, but a Black vol with a shift of {surface.shift:.6g} keeps rates above "
            f"{0 - surface.shift:.6g}. Use a normal vol or a larger shift."
        )
    return dict(sorted(faults.items()))


@dataclass(frozen=True, eq=False)
class Strip:
    """One deal's caplets under its structure. `sign` is 1 for a cap and -1 for a floor.

    A collar is short plain floorlets at `floor_strikes` as well, whatever the structure of its cap. The surface is
    found only if it is read, which a price on the lattice does not need.
    """

    structure: Structure
    sign: float
    notional: float
    strikes: Floats
    floor_strikes: Floats | None
    caplets: Caplets
    find_surface: Callable[[], VolSurface]

    def __post_init__(self) -> None:
        self.structure.check(self.strikes, self.sign)

    @property
    def surface(self) -> VolSurface:
        return self.find_surface()

    @functools.cached_property
    def known(self) -> int:
        """How many periods have fixed. They come first."""
        return len(self.strikes) - int(np.count_nonzero(self.caplets.times))

    @property
    def replicable(self) -> bool:
        return self.structure.replication(self.strikes, self.sign) is not None

    def _floors(self, first: int = 0) -> list[Legs]:
        if self.floor_strikes is None:
            return []
        return Legs.of([Leg(self.floor_strikes, -np.ones_like(self.strikes), np.zeros_like(self.strikes))], -1.0, first)

    def legs(self, first: int = 0) -> Legs:
        """The replication, or else the plain deal. `first` is added to the periods' numbers."""
        legs = self.structure.replication(self.strikes, self.sign) or (plain(self.strikes),)
        return Legs.joined(Legs.of(legs, self.sign, first) + self._floors(first))

    def values(self) -> Floats:
        """The PV of each period of a `replicable` deal."""
        return period_values(self.caplets, self.legs(), self.surface)

    def floor_values(self) -> Floats:
        floors = self._floors()
        return period_values(self.caplets, floors[0], self.surface) if floors else np.zeros_like(self.strikes)

    def options(self, strikes: Floats) -> tuple[Floats, Floats]:
        """The surface's undiscounted options and digitals at a strike for each period."""
        ones, zeros = np.ones_like(strikes), np.zeros_like(strikes)
        legs = Legs.of([Leg(strikes, ones, zeros), Leg(strikes, zeros, ones)], self.sign)
        options, digitals = (leg_terms(self.caplets, leg, self.surface)[0] for leg in legs)
        return options, digitals

    @property
    def levels(self) -> Floats:
        return np.full(len(self.strikes), self.structure.level or 0.0, float)

    @property
    def touched(self) -> bool:
        """Whether a fixing so far has reached the structure's level."""
        return bool(np.any((self.sign * (self.caplets.forwards - self.levels))[: self.known] >= 0))

    def payments(self, fixings: Floats) -> Payments:
        """The rule applied to fixings[period, path], which come times `sign`. The result is in scratch."""
        strikes, shares = scratch("strikes", fixings.shape), scratch("shares", fixings.shape)
        strikes[:] = self.sign * self.strikes[:, None]
        shares.fill(1.0)
        payments = Payments(self.sign, self.sign * self.levels, np.abs(self.caplets.amounts), fixings, strikes, shares)
        self.structure.apply(payments)
        return payments

    def intrinsic_values(self, fixings: Floats) -> Floats:
        """Each period's PV if the rates fixed at these. A chooser spends its rights on the best."""
        payments, worth = self.payments(self.sign * fixings[:, None]), self.caplets.amounts * self.caplets.discounts
        values = worth * (payments.shares * np.maximum(payments.fixings - payments.strikes, 0.0))[:, 0]
        if isinstance(self.structure, Chooser):
            values[np.argsort(-values, kind="stable")[self.structure.rights :]] = 0.0
        return values if self.floor_strikes is None else values - worth * np.maximum(self.floor_strikes - fixings, 0.0)

    def odds(self, digitals: Callable[[Floats], Floats] | None = None) -> dict[str, Floats]:
        """For a `replicable` deal, whose rule is the same between one leg's strike and the next. `digitals` gives each
        period's chance of fixing at or beyond a strike, if not the surface's."""
        digitals = digitals or (lambda strikes: self.options(strikes)[1])
        legs = self.structure.replication(self.strikes, self.sign) or ()
        turns = [leg.strikes for leg in legs] + [self.levels] * self.structure.has_barrier
        edges = np.sort(self.sign * np.column_stack(turns), axis=1)
        beyond = np.column_stack([digitals(self.sign * edge) for edge in edges.T])
        chances = -np.diff(beyond, axis=1, prepend=1.0, append=0.0)
        middles = np.column_stack([edges[:, 0] - 1, (edges[:, 1:] + edges[:, :-1]) / 2, edges[:, -1] + 1])
        outcomes = period_outcomes(self.payments(middles))
        return {name: (chances * outcome).sum(axis=1) for name, outcome in outcomes.items()}


def period_outcomes(payments: Payments) -> dict[str, Floats]:
    """What a report averages over the paths, each [period, path]."""
    return {
        "Expected strike": payments.sign * payments.strikes,
        "Chance of paying": 1.0 * ((payments.shares > 0) & (payments.fixings > payments.strikes)),
        "Chance knocked out": 1.0 * (payments.shares == 0),
    }
