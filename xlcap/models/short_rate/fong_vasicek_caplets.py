"""Normal vols of Fong-Vasicek caplets, quick enough for a fit to ask for thousands.

A caplet is a call on G, what 1 grows to over its period. With g the forward of G and k = ln(g/K), Lewis's integral
gives its value less that of Black's formula at a deviation s:

    sqrt(g K)/pi  integral over u > 0 of  Re[exp(i u k) (exp(-s^2 (u^2 + 1/4)/2) - phi(u))]/(u^2 + 1/4)

Here ln phi is the log of today's value of the claim to P^z, where P = 1/G and z = 1/2 - i u, less the straight line
through those logs at z = 0 and 1. That leaves only the Riccati equation for F. The integrand has no pole, so the
midpoint rule errs only by the value of options a whole period of exp(i u k) away.

The model must have a positive speed and no risk premia, and meet Feller's condition, which keeps the tails of
ln G within exp(-distance/s).
"""

import cmath
import math

import numpy as np

from xlcap.engine import budget
from xlcap.engine.arrays import Floats
from xlcap.engine.jit import inlined, inner, kernel
from xlcap.market.vols.black import implied_scale, time_value
from xlcap.models.short_rate.fong_vasicek import FongVasicek

_LANES = 32  # claims solved side by side, of which the first two have z = 0 and 1
_NODES = _LANES - 2
_MOST_BLOCKS = 60
_FURTHEST = 30.0  # deviations, beyond which a caplet's vol is held level
_STEP_WORK, _CAPLET_WORK = 80.0, 300.0

# Places in the working array: the real and imaginary parts of z, of F and of its integral.
_X, _Y, _F, _G, _SUM_F, _SUM_G = range(0, 6 * _LANES, _LANES)


@inlined
def _slope(f: complex, d: complex, var_speed: float, half_square: float, lean: float) -> complex:
    pull = complex(half_square * f.real - var_speed - lean * d.real, half_square * f.imag - lean * d.imag)
    return f * pull + complex(0.5 * (d.real * d.real - d.imag * d.imag), d.real * d.imag)


@inlined
def _along(f: complex, h: float, slope: complex) -> complex:
    return complex(f.real + h * slope.real, f.imag + h * slope.imag)


@inner
def _solve(room: Floats, duration: float, convexity: float, years: float, terms: Floats, fineness: float) -> int:
    """F and its integral after `years`, for each lane's claim exp(z (convexity v - duration r)). Returns the steps.

    By Runge-Kutta on F' = var_vol^2 F^2/2 - (var_speed + rho var_vol D) F + D^2/2, where D' = 1 - speed D.
    """
    speed, var_speed, var_vol = terms[0], terms[2], terms[4]
    half_square, lean = 0.5 * var_vol * var_vol, terms[5] * var_vol
    for lane in range(_LANES):
        room[_F + lane], room[_G + lane] = convexity * room[_X + lane], convexity * room[_Y + lane]
        room[_SUM_F + lane] = room[_SUM_G + lane] = 0.0
    largest, time, steps = 1 + abs(room[_Y + _LANES - 1]), 0.0, 0
    left, grown = 1.0, 0.0  # D is grown + z duration left
    while time < years:
        pace = 0.1 + var_speed + 2 * speed * math.sqrt(math.sqrt(left)) + var_vol * (grown + largest * duration * left)
        h = min(fineness / pace, years - time)
        lost = -math.expm1(-speed * h / 2)
        b0, e0 = grown, duration * left
        b1, e1 = b0 + left * lost / speed, e0 * (1 - lost)
        b2, e2 = b1 + left * (1 - lost) * lost / speed, e1 * (1 - lost)
        for lane in range(_LANES):
            x, y, f = room[_X + lane], room[_Y + lane], complex(room[_F + lane], room[_G + lane])
            middle = complex(b1 + e1 * x, e1 * y)
            k1 = _slope(f, complex(b0 + e0 * x, e0 * y), var_speed, half_square, lean)
            k2 = _slope(_along(f, h / 2, k1), middle, var_speed, half_square, lean)
            k3 = _slope(_along(f, h / 2, k2), middle, var_speed, half_square, lean)
            k4 = _slope(_along(f, h, k3), complex(b2 + e2 * x, e2 * y), var_speed, half_square, lean)
            mean, end = _along(f, h / 6, k1 + k2 + k3), _along(_along(f, h / 3, k2 + k3), h / 6, k1 + k4)
            room[_SUM_F + lane] += h * mean.real
            room[_SUM_G + lane] += h * mean.imag
            room[_F + lane], room[_G + lane] = end.real, end.imag
        left, grown, time, steps = left * (1 - lost) ** 2, b2, time + h, steps + 1
    return steps


@inlined
def _log_phi(room: Floats, lane: int, v0: float, inflow: float) -> complex:
    near, far = v0 * room[_F] + inflow * room[_SUM_F], v0 * room[_F + 1] + inflow * room[_SUM_F + 1]
    real = v0 * room[_F + lane] + inflow * room[_SUM_F + lane] - near - room[_X + lane] * (far - near)
    return complex(real, v0 * room[_G + lane] + inflow * room[_SUM_G + lane] - room[_Y + lane] * (far - near))


@kernel
def _caplet_vols(
    terms: Floats, expiries: Floats, lengths: Floats, growths: Floats, offsets: Floats, accuracy: float
) -> tuple[Floats, int]:
    """`caplet_vols`, and the steps taken. `terms` is (speed, v0, var_speed, var_mean, var_vol, rho)."""
    speed, v0, inflow = terms[0], terms[1], terms[2] * terms[3]
    vols, room, steps = np.empty(offsets.shape), np.zeros(6 * _LANES), 0
    ks, sums = np.empty(offsets.shape[1]), np.empty(offsets.shape[1])
    phases, turns = np.empty(len(ks), np.complex128), np.empty(len(ks), np.complex128)
    forward, root, one = np.empty(1), np.empty(1), np.ones(1)
    reach, fineness = -math.log(accuracy), 20 * accuracy**0.25
    for lane in range(_LANES):
        room[_X + lane] = lane if lane < 2 else 0.5
    for period in range(len(expiries)):
        growth, expiry = growths[period], expiries[period]
        for lane in range(_LANES):
            room[_Y + lane] = 0.0
        steps += _solve(room, 0.0, 0.0, lengths[period], terms, fineness)
        duration, convexity = -math.expm1(-speed * lengths[period]) / speed, room[_F]
        # At u = 0 this finds the s that matches Black's formula to the model, which need only be rough.
        steps += _solve(room, duration, convexity, expiry, terms, 0.7)
        s = math.sqrt(-8 * _log_phi(room, 2, v0, inflow).real)
        if not 0 < s < 1:
            for n in range(len(ks)):
                vols[period, n] = math.nan
            continue
        furthest = 0.0
        for n in range(len(ks)):
            k = -math.log1p(max(offsets[period, n] / growth, -0.999))
            ks[n] = min(max(k, -_FURTHEST * s), _FURTHEST * s)
            furthest = max(furthest, abs(ks[n]))
        spacing = 2 * math.pi / (reach * s + furthest)
        for n in range(len(ks)):
            phases[n], sums[n] = cmath.rect(1.0, spacing * ks[n] / 2), 0.0
            turns[n] = phases[n] * phases[n]
        size = 1.0
        for block in range(_MOST_BLOCKS):
            for node in range(_NODES):
                room[_Y + 2 + node] = -(block * _NODES + node + 0.5) * spacing
            # The smaller the integrand has become, the longer the steps may be.
            steps += _solve(room, duration, convexity, expiry, terms, min(fineness / size**0.25, 1.0))
            for lane in range(2, _LANES):
                square, log_phi = room[_Y + lane] ** 2 + 0.25, _log_phi(room, lane, v0, inflow)
                size = math.exp(log_phi.real)
                term = (math.exp(-0.5 * s * s * square) - cmath.rect(size, log_phi.imag)) * (1 / square)
                for n in range(len(ks)):
                    sums[n] += (term * phases[n]).real
                    phases[n] *= turns[n]
                size /= 1 + s * s * square
                if not size > accuracy:
                    break
            if not size > accuracy:
                break
        forward[0], root[0], noise = growth, math.sqrt(expiry), accuracy * s * growth
        for n in range(len(ks)):
            strike = growth * math.exp(-ks[n])
            black = time_value(growth, strike, s, False)[0]
            value = black + math.sqrt(growth * strike) * spacing / math.pi * sums[n]
            value = max(value - noise, 0.0) + min(black, noise) if math.isfinite(value) else math.nan
            vols[period, n] = implied_scale(value, forward, strike, root, one, s * growth / root[0], True)
    return vols, steps


def caplet_vols(
    model: FongVasicek, expiries: Floats, lengths: Floats, growths: Floats, offsets: Floats, accuracy: float
) -> Floats:
    """The normal vols [period, strike] of G, which are NaN where the Riccati solution explodes.

    A period fixes at its expiry and lasts its length. Its G has the forward growths[period], and its strikes are
    offsets[period, strike] above that. Prices are good to about `accuracy` of a deviation, and one smaller than that
    is Black's.
    """
    terms = np.array([model.speed, model.v0, model.var_speed, model.var_mean, model.var_vol, model.rho])
    vols, steps = _caplet_vols(terms, expiries, lengths, growths, offsets, accuracy)
    budget.spend(_STEP_WORK * steps + _CAPLET_WORK * offsets.size)
    return vols
