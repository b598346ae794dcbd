"""Simulated studies with each kind of outcome, for the tests and the benchmark."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, ndtr

from fusedreg import FusedGLM, FusedOrderedModel, FusedPHReg, datasets

FAMILIES = {
    "logit": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "negative binomial": sm.families.NegativeBinomial(alpha=0.5),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
}
KINDS = [*FAMILIES, "grades", "hazards"]
SLOPES = dict(zip(KINDS, (1, 0.5, 0.5, 0.5, 1, 0.5), strict=True))
#: Each kind's column in `datasets.simulated_outcomes`.
RESPONSES = {
    "logit": "fibrosis",
    "poisson": "foci",
    "gamma": "collagen",
    "grades": "grade",
    "hazards": "days",
}
_LAWS = {
    "gaussian": lambda rng, size: rng.standard_normal(size),
    "uniform": lambda rng, size: rng.uniform(-1, 1, size) * 3**0.5,
    # Skewed, with a tail light enough for exp(b x) to have a variance.
    "skewed": lambda rng, size: rng.gamma(4, 0.5, size) - 2,
    # Responders and others: two modes, which hold 0.9 of the variance.
    "bimodal": lambda rng, size: rng.normal(
        rng.choice([-1, 1], size) * 0.9**0.5, 0.1**0.5
    ),
}


@dataclass(frozen=True)
class Study:
    """``groups`` of ``n`` units in each cohort, with means of X that are ``gap`` apart.

    A ``second`` slope adds the predictor ``w``. Cage-mates, in runs of ``cage``, share
    ``icc`` of the variance of X and of the outcome's noise. A ``paired`` study has the
    same units in both cohorts, and ``litters`` deals each cage over the groups.
    """

    kind: str
    slope: float
    groups: int = 4
    n: int = 10
    gap: float = 1.0
    sd: float = 0.87
    law: str = "gaussian"
    second: float | None = None
    censoring: str = "end"
    weeks: bool = False
    cage: int = 1
    icc: float = 0.0
    paired: bool = False
    litters: bool = False
    #: The outcome follows the groups by this much a group, whatever X does.
    direct: float = 0.0
    #: The SD of a batch effect on each group's linear predictor, in the Y cohort.
    batch: float = 0.0
    #: Fixed effects of the groups on that scale, in the Y cohort.
    offsets: tuple[float, ...] = ()
    #: The size of the X cohort's groups, if that is not ``n``.
    n_x: int | None = None

    def draw(self, rng):
        group = np.arange(self.groups).repeat(self.n)
        cage = np.arange(len(group)) // self.cage
        if self.litters:
            cage = np.arange(len(group)) % self.n
        x, eta = self._predictors(rng, group, cage)
        if not self.paired:
            eta = self._predictors(rng, group, cage)[1]
        eta = eta + self.direct * (group - group.mean())
        if self.offsets:
            eta = eta + np.take(self.offsets, group)
        if self.batch:
            eta = eta + rng.normal(0, self.batch, self.groups)[group]
        chance = ndtr(self._shared(rng, cage, _LAWS["gaussian"]))
        y = self._outcome(rng, eta, chance, group)
        y_cage = cage if self.paired else cage + len(cage)
        x_df = pd.DataFrame({"g": group, "cage": cage, **x})
        return (
            x_df.groupby("g").head(self.n_x) if self.n_x else x_df,
            pd.DataFrame({"g": group, "cage": y_cage, **y}),
        )

    def _shared(self, rng, cage, law):
        common = rng.standard_normal(cage.max() + 1)[cage]
        return self.icc**0.5 * common + (1 - self.icc) ** 0.5 * law(rng, len(cage))

    def _predictors(self, rng, group, cage):
        noise = self._shared(rng, cage, _LAWS[self.law])
        x = self.gap * (group - group.mean()) + self.sd * noise
        if self.second is None:
            return {"x": x}, self.slope * x
        other = 0.6 * noise + 0.8 * self._shared(rng, cage, _LAWS[self.law])
        w = 2 * self.gap * (group % 2 - 0.5) + self.sd * other
        return {"x": x, "w": w}, self.slope * x + self.second * w

    def _outcome(self, rng, eta, chance, group):
        mean = 4.5 * np.exp(eta)
        if self.kind == "logit":
            return {"y": (chance < expit(eta)).astype(int)}
        if not self.icc and self.kind in FAMILIES:  # Quantiles are slow.
            if self.kind == "gamma":
                return {"y": rng.gamma(4, mean / 4)}
            if self.kind == "negative binomial":
                mean = rng.gamma(2, mean / 2)
            return {"y": rng.poisson(mean)}
        if self.kind == "poisson":
            return {"y": stats.poisson.ppf(chance, mean)}
        if self.kind == "negative binomial":
            return {"y": stats.nbinom.ppf(chance, 2, 2 / (2 + mean))}
        if self.kind == "gamma":
            return {"y": stats.gamma.ppf(chance, 4, scale=mean / 4)}
        if self.kind == "grades":
            latent = eta + np.log(chance / (1 - chance))
            return {"y": np.digitize(latent, [-2, -0.7, 0.7, 2])}
        time, last = -10 * np.log(chance) / np.exp(eta), np.full(len(eta), 16.0)
        if self.censoring == "random":  # From a tenth censored to over a half.
            last = rng.exponential(np.geomspace(6, 40, self.groups)[group])
        if self.weeks:
            time, last = np.ceil(time / 2), np.ceil(last / 2)
        return {"y": np.minimum(time, last), "event": (time <= last).astype(int)}

    def model(self, x_df, y_df, **options):
        formula = "y ~ x" + " + w" * (self.second is not None)
        if self.cage > 1 or self.paired or self.litters:
            options = {"cluster": "cage"} | options
        return model_of(self.kind, formula, x_df, y_df, **options)


def model_of(kind, formula, *tables, groups="g", **options):
    if kind == "grades":
        return FusedOrderedModel.from_formula(
            formula, *tables, groups=groups, **options
        )
    if kind == "hazards":
        options = {"status": "event"} | options
        return FusedPHReg.from_formula(formula, *tables, groups=groups, **options)
    options = {"family": FAMILIES[kind]} | options
    return FusedGLM.from_formula(formula, *tables, groups=groups, **options)


def simulated(kind, formula="{} ~ IL6", x_df=None, y_df=None, **options):
    """Model one outcome of `datasets.simulated_outcomes`, or of tables like them."""
    x, y = datasets.simulated_outcomes()
    tables = x if x_df is None else x_df, y if y_df is None else y_df
    options = {"status": "died"} | options if kind == "hazards" else options
    formula = formula.format(RESPONSES[kind])
    return model_of(kind, formula, *tables, groups="dose", **options)
