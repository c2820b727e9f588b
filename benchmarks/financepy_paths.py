"""Prints FinancePy's seconds a path for one and three factors. It runs in FinancePy's own environment."""

import timeit

import numpy as np
from financepy.models.lmm_mc import lmm_simulate_fwds_1f, lmm_simulate_fwds_mf

PATHS, RATES = 20_000, 20
forwards, accruals, vols = np.full(RATES, 0.05), np.full(RATES, 0.25), np.append(0.0, np.full(RATES - 1, 0.2))
loadings = np.outer([0.9, 0.4, 0.03**0.5], vols)
for run in (
    lambda: lmm_simulate_fwds_1f(RATES, PATHS, 0, forwards, vols, accruals, 0, 1),
    lambda: lmm_simulate_fwds_mf(RATES, 3, PATHS, 0, forwards, loadings, accruals, 0, 1),
):
    assert abs(run()[:, -1, -1].mean() - 0.05) < 0.003
    print(min(timeit.repeat(run, number=1, repeat=7)) / PATHS)
