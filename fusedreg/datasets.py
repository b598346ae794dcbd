"""Simulated example data."""

import numpy as np
import pandas as pd

from ._support.arguments import check_choice

__all__ = ["simulated_lung_study", "simulated_outcomes", "simulated_toxicity_study"]

_TIMES = (1, 3, 6, 12)
# Mean IL6 and mean TNF at each time. TNF follows a course of its own.
_MEANS = {
    "control": ((2.0, 2.0, 2.1, 2.0), (3.0, 3.1, 3.0, 3.0)),
    "1 mm beam": ((2.2, 2.6, 2.9, 2.5), (3.2, 3.6, 3.3, 3.7)),
    "3 mm beam": ((2.4, 3.6, 5.0, 4.3), (3.4, 4.0, 5.3, 5.5)),
    "whole thorax": ((2.6, 4.0, 5.4, 6.8), (3.3, 5.2, 5.4, 7.1)),
}


def simulated_lung_study(
    condition: str | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a simulated study of lung damage in irradiated mice.

    The layout follows the experiment of Arsenteva, Benadjaoud and Cardot, but no
    value was measured. In every condition ``septum = 3 + 1.5 * IL6 + noise``. TNF has
    no effect of its own. The data are the same on every call.

    Parameters
    ----------
    condition : {"control", "1 mm beam", "3 mm beam", "whole thorax"}, optional
        Return one condition only.

    Returns
    -------
    x_df : DataFrame
        ``condition``, ``time`` (months), ``IL6`` and ``TNF``; 8 mice a group.
    y_df : DataFrame
        ``condition``, ``time`` and ``septum``; 7 other mice a group.
    """
    if condition is not None:
        check_choice("condition", condition, list(_MEANS))
    # NumPy promises that this generator's stream will never change.
    rng = np.random.RandomState(1)
    x_parts, y_parts = [], []
    for name, (il6_means, tnf_means) in _MEANS.items():
        for time, il6, tnf in zip(_TIMES, il6_means, tnf_means, strict=True):
            first, second = rng.standard_normal((2, 8))
            genes = {"IL6": il6 + 0.6 * first, "TNF": tnf + 0.3 * first + 0.5 * second}
            septum = 3 + 1.5 * rng.normal(il6, 0.6, 7) + rng.normal(0, 1.2, 7)
            if condition in (None, name):
                group = {"condition": name, "time": time}
                x_parts.append(pd.DataFrame({**group, **genes}))
                y_parts.append(pd.DataFrame({**group, "septum": septum}))
    x_df, y_df = (pd.concat(parts, ignore_index=True) for parts in (x_parts, y_parts))
    return x_df.round(2), y_df.round(2)


def simulated_outcomes() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a simulated study of irradiated mice, with an outcome of each kind.

    No value was measured. Each outcome depends on a mouse's own IL6, with a slope of 1
    on the log odds of ``fibrosis`` and of a higher ``grade``, 0.4 on the log of the
    mean number of ``foci``, 0.3 on that of ``collagen``, and 0.6 on the log hazard.
    TNF and the cages have no effect. The data are the same on every call.

    Returns
    -------
    x_df : DataFrame
        ``dose`` (Gy), ``IL6`` and ``TNF``; 10 mice at each of 5 doses.
    y_df : DataFrame
        12 other mice a dose: ``dose``, ``cage``, ``fibrosis`` ("no" or "yes"), ``foci``
        (a count), ``collagen`` (positive), ``grade`` (0 to 4), and ``days`` with
        ``died``, which is 0 for a mouse that was alive on day 180.
    """
    rng, doses = np.random.RandomState(7), np.array([0, 4, 8, 12, 16])
    means, tnf = np.linspace(2.0, 6.0, 5), np.repeat([3.0, 4.6, 3.4, 5.6, 4.2], 10)
    first, second = rng.standard_normal((2, 50))
    x = {"dose": doses.repeat(10), "IL6": means.repeat(10) + 0.7 * first}
    x["TNF"] = tnf + 0.2 * first + 0.5 * second
    unseen = rng.normal(means.repeat(12), 0.7) - 4
    days = np.ceil(140 * (rng.exponential(size=60) / np.exp(0.6 * unseen)) ** (1 / 3))
    y = {
        "dose": doses.repeat(12),
        "cage": np.arange(60) // 4 + 1,
        "fibrosis": np.where(unseen + rng.logistic(size=60) > 0, "yes", "no"),
        "foci": rng.poisson(5 * np.exp(0.4 * unseen)),
        "collagen": rng.gamma(8, 20 * np.exp(0.3 * unseen) / 8),
        "grade": np.digitize(unseen + rng.logistic(size=60), [-2, -0.7, 0.7, 2]),
        "days": np.minimum(days, 180).astype(int),
        "died": (days <= 180).astype(int),
    }
    return pd.DataFrame(x).round(2), pd.DataFrame(y).round(2)


def simulated_toxicity_study() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a simulated toxicity study, with satellite rats bled for the drug.

    No value was measured. A rat's liver weight is ``10 + 6 * c / (400 + c) + noise``,
    where ``c`` is its own concentration at 2 hours. That has a coefficient of variation
    of about 0.35 at each dose. The data are the same on every call.

    Returns
    -------
    plasma : DataFrame
        ``dose`` (mg/kg), ``rat``, ``time`` (hours) and ``conc`` (ng/mL); 5 rats at each
        of 5 doses, each bled 6 times. ``conc`` is ``"BQL"`` below 5, which happens only
        at 24 hours. The vehicle group was not bled.
    necropsy : DataFrame
        ``dose``, ``rat`` and ``liver`` (g); 8 other rats at each dose, and at dose 0.
    """
    rng, doses = np.random.RandomState(3), np.array([0, 3, 10, 30, 100, 300])
    times = np.array([0.5, 1, 2, 4, 8, 24])
    course = np.exp(-0.17 * times) - np.exp(-1.2 * times)
    peaks = 20 * doses[1:].repeat(5) * rng.lognormal(0, 0.33, 25)
    conc = np.outer(peaks, course / course[2]) * rng.lognormal(0, 0.05, (25, 6))
    plasma = {
        "dose": doses[1:].repeat(30),
        "rat": np.arange(101, 126).repeat(6),
        "time": np.tile(times, 25),
        "conc": [round(c, 1) if c >= 5 else "BQL" for c in conc.ravel().tolist()],
    }
    unseen = 20 * doses.repeat(8) * rng.lognormal(0, 0.33, 48)
    liver = 10 + 6 * unseen / (400 + unseen) + rng.normal(0, 0.6, 48)
    necropsy = {
        "dose": doses.repeat(8),
        "rat": np.arange(1, 49),
        "liver": liver.round(2),
    }
    return pd.DataFrame(plasma), pd.DataFrame(necropsy)
