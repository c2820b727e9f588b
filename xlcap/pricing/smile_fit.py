"""The Libor market model that matches a deal's own caplets on a smile.

Each rate has two parameters, its base and its variance. They reprice its caplet at two strikes: the one in force
if rates follow their forwards, and the barrier or, failing that, the forward.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from xlcap.engine.arrays import Floats
from xlcap.engine.jit import kernel
from xlcap.errors import InputError
from xlcap.models.black import implied_scale, time_value
from xlcap.models.lmm import Dynamics, MarketModel
from xlcap.pricing.caplets import Caplets, Legs, Strip, leg_terms

_LEAST_SKEW = 0.1  # one over the largest base, at which the model is all but normal and singles still resolve it


class Anchors(NamedTuple):
    """The two strikes [point, rate] that a fit matches, and the sign of each base. A bumped market keeps them, so
    that its fit moves smoothly."""

    strikes: Floats
    sides: Floats


@kernel
def _fit(
    forward: float, strikes: Floats, targets: Floats, spread: float, low: float, high: float
) -> tuple[float, float]:
    """The skew, 1/base, from `low` to `high` and the deviation that give these two time values, the first exactly.

    `spread` is roughly the rate's own deviation. A greater skew adds value at the higher strike.
    """
    one, skew, deviation = np.ones(1), 0.0, 0.0
    for _ in range(36):
        skew = (low + high) / 2
        skew = skew if abs(skew) > 1e-4 else 1e-4
        first, second = 1 + skew * (strikes[0] - forward), 1 + skew * (strikes[1] - forward)
        deviation = implied_scale(targets[0] * abs(skew), one, first, one, one, spread * abs(skew), False)
        if math.isnan(deviation):
            too_much = skew > 0
        else:
            too_much = (time_value(1.0, second, deviation, False)[0] > targets[1] * abs(skew)) == (
                strikes[1] > strikes[0]
            )
        low, high = (low, skew) if too_much else (skew, high)
    return skew, deviation


@functools.lru_cache(maxsize=2048)
def _fitted(inputs: bytes) -> tuple[Floats, Floats]:
    """Bases and variances. The key is the content, so deals with the same caplets and strikes share one fit."""
    results = []
    for forward, spread, side, *points in np.frombuffer(inputs).reshape(-1, 7).tolist():
        strikes, targets = np.array(points[:2]), np.array(points[2:])
        if not targets[0] > 0:
            results.append((1 / _LEAST_SKEW, 0.0))
            continue
        most = max(2.5 / spread, 2 * _LEAST_SKEW)
        # A negative base lets the rate fall without bound, so it is kept far enough away for that to be rare.
        least = -max(0.3 / spread, 2 * _LEAST_SKEW)
        skew, deviation = _fit(
            forward, strikes, targets, spread, _LEAST_SKEW if side > 0 else least, -_LEAST_SKEW if side < 0 else most
        )
        if abs(skew) < _LEAST_SKEW and not side:
            skew, deviation = _fit(forward, strikes, targets, spread, _LEAST_SKEW, _LEAST_SKEW)
        results.append((1 / skew, deviation**2))
    bases, variances = np.array(results).T.copy()
    return bases, variances


def _time_values(strip: Strip, live: Caplets, strikes: Floats) -> Floats:
    count = len(strikes)
    legs = Legs(
        np.arange(count), np.where(strikes > live.forwards, 1.0, -1.0), strikes, np.ones(count), np.zeros(count)
    )
    return leg_terms(live, legs, strip.surface)[0]


def _anchor_strikes(strip: Strip, live: Caplets, spreads: Floats) -> Floats:
    """The strikes in force and the barrier or forward, drawn in to where options have a time value, and kept apart."""
    known, barred = strip.known, strip.structure.has_barrier and not strip.touched
    in_force = strip.sign * strip.payments(strip.sign * strip.caplets.forwards[:, None]).strikes[known:, 0]
    forwards, lowest = live.forwards, np.full_like(spreads, -np.inf)
    if strip.surface.vol_type == "black":
        lowest = forwards - (forwards + strip.surface.shift) * -np.expm1(
            -4 * spreads / (forwards + strip.surface.shift)
        )
    first = np.clip(
        strip.strikes[known:] if barred else in_force,
        np.maximum(forwards - 6 * spreads, lowest),
        forwards + 8 * spreads,
    )
    second = strip.levels[known:] if barred else forwards
    second = np.clip(second, np.maximum(forwards - 4 * spreads, lowest), forwards + 4 * spreads)
    return np.array([first, np.where(np.abs(second - first) < 0.25 * spreads, first + 0.25 * spreads, second)])


def fitted_model(strip: Strip, dynamics: Dynamics, anchors: Anchors | None = None) -> tuple[MarketModel, Anchors]:
    """The model of the periods that have not fixed. Each rate's vol is constant until it starts to fix."""
    live = Caplets._make(column[strip.known :] for column in strip.caplets)
    spreads = math.sqrt(2 * math.pi) * _time_values(strip, live, live.forwards)
    if np.isnan(spreads).any():  # the surface has a gap at the money, which the deal's own strikes may miss
        vols = strip.surface.at(live.expiries, strip.strikes[strip.known :])[0] * np.sqrt(live.times)
        spreads = vols * (1.0 if strip.surface.vol_type == "normal" else live.forwards + strip.surface.shift)
    strikes, sides = anchors or (_anchor_strikes(strip, live, spreads), np.zeros(len(spreads)))
    targets = [_time_values(strip, live, row) for row in strikes]
    inputs = np.column_stack([live.forwards, spreads, sides, *strikes, *targets])
    if not np.isfinite(inputs).all():
        raise InputError(strip.surface.faults or "vols: they give no finite caplet prices. Check their sizes.")
    bases, variances = _fitted(inputs.tobytes())
    if np.isnan(variances).any():
        raise InputError("vols: the market model cannot match caplets this dear. Check the vols and their type.")
    loadings = dynamics.unit_loadings(len(bases), float(live.accruals.mean()))
    # A compounded rate is known once its vol has faded; any other at its vol time.
    known = np.where(live.openings < live.times, live.expiries, live.times)
    rates = (live.accruals, live.forwards, live.discounts, bases, variances)
    return MarketModel(known, np.minimum(live.openings, known), *rates, loadings, dynamics), Anchors(
        strikes, np.sign(bases)
    )


def model_levels(strip: Strip, model: MarketModel) -> Floats:
    """For each period, the barrier that the model touches as often as the smile says that the real one is touched.

    Two parameters cannot match the smile's slope at the barrier as well as its level. This moves the barrier instead.
    """
    from scipy.special import ndtri

    levels = strip.levels
    if strip.structure.has_barrier:
        chances, deviations = strip.options(levels)[1][strip.known :], np.sqrt(model.variances)
        quantiles = -strip.sign * np.sign(model.bases) * ndtri(np.clip(chances, 1e-12, 1 - 1e-12))
        moved = model.forwards + model.bases * np.expm1(deviations * (quantiles - deviations / 2))
        levels[strip.known :] = np.where((deviations > 0) & np.isfinite(chances), moved, levels[strip.known :])
    return levels
