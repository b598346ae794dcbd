"""Studies with several cohorts, covariates, other times and areas.

Run ``python -m tests.benchmarks.studies [RUNS] [FOLDER]``. It prints the figures of
``docs/validation/studies.md``; those on real data, if FOLDER holds their files.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from fusedreg import FusedOLS, FusedWarning, auc

SLOPE = 2.0
X_TIMES, Y_TIMES = np.arange(0, 29, 7), np.array([2, 5, 10, 17, 23, 26])
HOURS, PROFILE = np.array([0.5, 1, 2, 4, 8, 24]), np.array([4, 8, 10, 7, 3, 0.5]) / 100


class Lab:
    """Draws simulated cohorts of ``n`` a group, with errors of skewness 0 or 2."""

    def __init__(self, seed, n, skewed=False):
        self.rng, self.n, self.skewed = np.random.default_rng(seed), n, skewed

    def noise(self, size):
        return (
            self.rng.exponential(size=size) - 1
            if self.skewed
            else self.rng.normal(size=size)
        )

    def cohort(self, name, means, sd, **labels):
        table = pd.DataFrame({key: np.repeat(v, self.n) for key, v in labels.items()})
        return table.assign(
            **{name: np.repeat(means, self.n) + sd * self.noise(len(table))}
        )

    def three_cohorts(self):
        g, a, b = np.arange(6), np.arange(6.0), np.array([0, 3, 1, 4, 0, 2.0])
        xs = [self.cohort("x", a, 1, g=g), self.cohort("z", b, 1, g=g)]
        y = self.cohort("y", SLOPE * a - b, 2.5, g=g)
        return FusedOLS.from_formula("y ~ x + z", xs, y, groups="g")

    def shared_cohort(self):
        g = np.arange(4)
        x, g = self.cohort("x", 1.5 * g, 1, g=g), np.tile(g, 3)
        y = self.cohort("y", SLOPE * 1.5 * g, 2.2, g=g, rep=np.repeat([1, 2, 3], 4))
        return FusedOLS.from_formula("y ~ x", x, y, groups=["g", "rep"])

    def covariate(self, drift=1.0, x_sd=0.3, adjusted=True):
        g = np.arange(4)
        x, y = self.cohort("x", g, x_sd, g=g), self.cohort("bw", drift * g, 1, g=g)
        y["y"] = SLOPE * y["g"] + 3**0.5 * y["bw"] + self.noise(len(y))
        covariates = "bw" if adjusted else None
        return FusedOLS.from_formula("y ~ x", x, y, groups="g", covariates=covariates)

    def area(self, repeated=False):
        dose = np.array([1, 2, 4, 8])
        plasma = self.cohort(
            "conc",
            np.outer(dose, PROFILE).ravel(),
            0,
            dose=dose.repeat(6),
            h=np.tile(HOURS, 4),
        )
        plasma["rat"] = 100 * plasma["dose"] + plasma.index % self.n
        own = self.noise(900)[plasma["rat"]] if repeated else self.noise(len(plasma))
        plasma["conc"] *= (1 + 0.2 * own + 0.15 * self.noise(len(plasma))).clip(0)
        if not repeated:
            del plasma["rat"]
        x = auc(plasma, "conc", "h", groups="dose", unit="rat" if repeated else None)
        dose, truth = (
            np.append(0, dose),
            PROFILE @ np.convolve(np.diff(HOURS), [0.5, 0.5]),
        )
        y = self.cohort("y", SLOPE * truth * dose, 1.5, dose=dose)
        return FusedOLS.from_formula(
            "y ~ auc", x, y, groups="dose", unexposed={"dose": 0}
        )

    def area_by_animal(self):
        return self.area(repeated=True)

    def times(self, course=lambda t: 8 * (1 - np.exp(-t / 20))):
        x = self.cohort("x", course(X_TIMES), 0.7, day=X_TIMES)
        y = self.cohort("y", SLOPE * course(Y_TIMES), 1.8, day=Y_TIMES)
        return FusedOLS.from_formula("y ~ x", x, y, groups="day", along="day")


STUDIES = {
    "Three cohorts": Lab.three_cohorts,
    "One X cohort for three repeats": Lab.shared_cohort,
    "A drifting covariate": Lab.covariate,
    "An area, by serial sacrifice": Lab.area,
    "An area, each animal bled six times": Lab.area_by_animal,
    "Other times, on a smooth course": Lab.times,
}
COURSES = {
    "Straight": lambda t: t / 5,
    "Saturating": lambda t: 8 * (1 - np.exp(-t / 20)),
    "A sine's arch": lambda t: 4 * np.sin(np.pi * t / 28),
    "A step on day 10": lambda t: 6.0 * (t > 10),
    "A peak of half the height": lambda t: 3 * np.exp(-(((t - 14) / 3) ** 2)),
    "A sharp peak on day 14": lambda t: 6 * np.exp(-(((t - 14) / 3) ** 2)),
}


def ends(model):
    return model.fit().findings().iloc[0][["lower", "upper"]].to_numpy(float)


def coverage(study, lab, runs):
    low, high = np.transpose([ends(study(lab)) for _ in range(runs)])
    return np.mean((low <= SLOPE) & (high >= SLOPE))


def bends(lab, course, runs):
    """Return the share of studies with a warning of a bend."""
    models = (lab.times(course) for _ in range(runs))
    return np.mean(["bends" in " ".join(m._problem.data.notes) for m in models])


def simulated(runs):
    sizes = [(3, False), (5, False), (10, False), (3, True), (10, True)]
    print("Coverage at (n, skewed):", sizes)
    for name, study in STUDIES.items():
        found = (coverage(study, Lab(i, *size), runs) for i, size in enumerate(sizes))
        print(f"| {name} |", " | ".join(f"{c:.3f}" for c in found), "|", flush=True)
    print("Warnings of a bend, at n = 3, 5 and 10")
    for name, course in COURSES.items():
        found = (bends(Lab(0, n), course, runs // 4) for n in (3, 5, 10))
        print(f"| {name} |", " | ".join(f"{c:.2f}" for c in found), "|", flush=True)
    for n in (3, 5, 10):
        widths = [
            [np.ptp(ends(Lab(i, n).covariate(0, 0.05, a))) for a in (True, False)]
            for i in range(runs // 4)
        ]
        print(
            f"Width with a balanced covariate, n = {n}:",
            np.median(np.divide(*np.transpose(widths))).round(2),
        )


def rats(folder):
    plasma = pd.read_csv(folder / "rat_plasma.csv").query("day == 1")
    necropsy, by = pd.read_csv(folder / "rat_necropsy.csv"), ["sex", "dose"]
    exposure = auc(plasma, "conc", "hour", groups=by, unit="rat")
    model = FusedOLS.from_formula(
        "CHOL ~ auc * sex", exposure, necropsy, groups=by, unexposed={"dose": "Vehicle"}
    )
    return exposure, model.fit()


def prion_weights(folder):
    nfl = pd.read_csv(folder / "prion_nfl.csv").rename(columns={"timepoint": "dpi"})
    arms = pd.read_csv(folder / "prion_survival.csv")[["animal", "cohort"]]
    weights = pd.read_csv(folder / "prion_weights.csv").merge(arms)
    options = {"groups": ["cohort", "dpi"], "along": "dpi", "unit": "animal"}
    return FusedOLS.from_formula("wt ~ np.log(nfl_pgml)", nfl, weights, **options).fit()


if __name__ == "__main__":
    warnings.simplefilter("ignore", FusedWarning)
    if sys.argv[2:]:
        exposure, res = rats(Path(sys.argv[2]))
        print(
            exposure, res.report(), prion_weights(Path(sys.argv[2])).summary(), sep="\n"
        )
    simulated(int(sys.argv[1]) if sys.argv[1:] else 400)
