"""Simulated dose-response studies, for tests and for the benchmark."""

import numpy as np
import pandas as pd

from fusedreg import FusedNLS

DOSES = [0, 1, 3, 10, 30, 100]


def hill_curve(x, e0, emax, ec50, hill):
    return e0 + emax * x**hill / (ec50**hill + x**hill)


def emax_curve(x, e0, emax, ec50):
    return e0 + emax * x / (ec50 + x)


def study(rng=0, doses=DOSES, n=6, cv=0.5, emax=10, ec50=10, hill=1, noise=None):
    """Return two cohorts with log-normal exposure, and a response that starts at 2."""
    rng, dose = np.random.default_rng(rng), np.repeat(doses, n)
    spread = np.sqrt(np.log1p(cv**2))
    x, unseen = dose * rng.lognormal(-(spread**2) / 2, spread, (2, len(dose)))
    mean = hill_curve(unseen, 2, emax, ec50, hill)
    y = mean + (noise(rng, mean, dose) if noise else rng.normal(size=len(dose)))
    labels = pd.DataFrame({"dose": dose, "cage": np.arange(len(dose)) // 2})
    return labels.assign(conc=x), labels.assign(y=y)


def model(tables=None, curve="emax", formula="y ~ conc", **options):
    tables = tables or study()
    return FusedNLS.from_formula(
        formula, *tables, groups="dose", curve=curve, **options
    )
