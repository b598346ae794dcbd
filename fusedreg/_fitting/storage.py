"""The saved state of models and results: plain values and arrays, under a version.

Files of every released version must keep opening. To change the layout, raise
`FORMAT_VERSION`, and convert older states in `current`.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from .._formulas.newdata import FormulaDesign
from .._layouts.dataset import Dataset, Observed, Study, Terms
from .._layouts.noticing import Dependence
from .._statistics.cells import Cells, Moments, Units
from .._statistics.inference.distributions import (
    Analytic,
    Distribution,
    NormalResampled,
    Resampled,
)
from .._statistics.likelihood.censored import Censoring
from .._statistics.linear.random_groups import Widened
from .._statistics.sampling.shared import Overlap
from .._statistics.sampling.variance import Cohort, Sampling
from .._tables.labels import Groups
from .._tables.limits import TiedEnd
from .censored import linear_problem
from .linear import LinearProblem
from .options import FitOptions
from .problem import Fit, Problem

FORMAT_VERSION = 3
#: What format 2 added to a model's state, with the values that format 1 implies.
_ADDED_IN_2: dict[str, Any] = {
    "cluster": [],
    "cluster_codes": [None, None],
    "censoring": None,
    "piles": [],
    "dependence": None,
    "observed": None,
}
#: What format 3 added, with the values that earlier formats imply.
_ADDED_IN_3: dict[str, Any] = {
    "animals": None,
    "study": None,
    "loaded": None,
    "unmatched": None,
}

State = Mapping[str, Any]


def stamped(**state: Any) -> dict[str, Any]:
    """Return a state with its format version."""
    return {"format_version": FORMAT_VERSION, **state}


def current(state: State) -> State:
    """Return a saved state in today's layout."""
    version = state.get("format_version")
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"This was saved in format version {version}, and this fusedreg reads "
            f"versions 1 to {FORMAT_VERSION}. Upgrade fusedreg."
        )
    return {**_ADDED_IN_2, **_ADDED_IN_3, **state}


def linear_state(problem: LinearProblem) -> dict[str, Any]:
    """Describe a linear model's data and weights."""
    weights = {"weighting": problem.weighting, "weights": problem.weights}
    return dataset_state(problem.data) | weights


def restore_linear(state: State) -> LinearProblem:
    """Rebuild what `linear_state` described."""
    return linear_problem(restore_dataset(state), state["weighting"], state["weights"])


def dataset_state(data: Dataset) -> dict[str, Any]:
    """Describe both cohorts, with their names and notes."""
    cells = data.cells
    return {
        "moments": [
            {"n": m.n, "mean": m.mean, "cov": m.cov} for m in (cells.x, cells.y)
        ],
        "units": [{"values": u.values, "sizes": u.sizes} for u in cells.units or ()],
        "cluster": list(data.cluster),
        "cluster_codes": [clusters and clusters.codes for clusters in cells.clusters],
        "ddof": int(cells.x.ddof),
        "yname": data.yname,
        "xnames": list(data.terms.names),
        "constant": data.terms.constant,
        "constant_level": data.terms.level,
        "group_names": list(data.groups.names),
        "group_labels": [
            [_plain(part) for part in label] for label in data.groups.labels
        ],
        "notes": list(data.notes),
        "formula": data.formula and data.formula.state(),
        "censoring": data.censoring and asdict(data.censoring),
        "piles": [end._asdict() for end in data.tied_ends],
        "dependence": data.dependence and data.dependence._asdict(),
        "observed": data.observed and asdict(data.observed),
        "animals": data.animals,
        "study": data.study and asdict(data.study),
        "loaded": cells.loaded and _sampling_state(cells.loaded),
        "unmatched": _each(_plain, data.unmatched),
    }


def restore_dataset(state: State) -> Dataset:
    """Rebuild what `dataset_state` described."""
    x, y = (
        Moments(m["n"], m["mean"], m["cov"], state["ddof"]) for m in state["moments"]
    )
    units = [Units(u["values"], u["sizes"]) for u in state["units"]]
    intercept = state["constant"] is not None
    cells = Cells(x, y, intercept, (units[0], units[1]) if units else None)
    if state["loaded"]:
        cells = Cells.from_sampling(x, y, intercept, _restore_sampling(state["loaded"]))
    elif any(codes is not None for codes in state["cluster_codes"]):
        x_units, y_units = map(Units.clustered, units, state["cluster_codes"])
        cells = Cells.from_units(x_units, y_units, intercept, state["ddof"])
    labels = tuple(tuple(map(_label, label)) for label in state["group_labels"])
    return Dataset(
        cells,
        state["yname"],
        Terms(tuple(state["xnames"]), state["constant"], state["constant_level"]),
        Groups(tuple(state["group_names"]), labels),
        tuple(state["notes"]),
        state["formula"] and FormulaDesign.from_state(state["formula"]),
        cluster=tuple(state["cluster"]),
        censoring=state["censoring"] and Censoring(**state["censoring"]),
        tied_ends=tuple(TiedEnd(**end) for end in state["piles"]),
        dependence=state["dependence"] and Dependence(**state["dependence"]),
        observed=state["observed"] and Observed(**state["observed"]),
        animals=state["animals"],
        study=state["study"] and Study(**state["study"]),
        unmatched=_each(_label, state["unmatched"]),
    )


def _sampling_state(sampling: Sampling) -> dict[str, Any]:
    return {
        "cohorts": [cohort._asdict() for cohort in sampling.cohorts],
        "shared": sampling.shared,
        "overlap": sampling.overlap and asdict(sampling.overlap),
    }


def _restore_sampling(state: State) -> Sampling:
    overlap = state["overlap"] and Overlap(**state["overlap"])
    return Sampling([Cohort(**c) for c in state["cohorts"]], state["shared"], overlap)


def fit_state(fit: Fit) -> dict[str, Any]:
    """Describe a fit's numbers."""
    options, distribution = fit.options, fit.distribution
    return {
        "method": str(options.method),
        "cov_type": str(options.cov_type),
        "use_t": bool(options.use_t),
        "bias_correction": bool(options.bias_correction),
        "n_resamples": int(options.n_resamples),
        "seeded": options.seeded,
        **_distribution_state(distribution),
        "matrix": fit.matrix,
        "offset": fit.offset,
        "weights": fit.weights,
        "scale": fit.scale,
        "converged": fit.converged,
    }


def restore_fit(problem: Problem, state: State) -> Fit:
    """Rebuild what `fit_state` described."""
    names = "method", "cov_type", "bias_correction", "n_resamples"
    # Up to release 0.2.0, the naive test and the bootstrap had no normal form.
    normal = state.get("normal") or np.isinf(state.get("dof", 0)).all()
    options = FitOptions(
        **{name: state[name] for name in names},
        use_t=state["use_t"] or not normal,
        seeded=state.get("seeded", False),
    )
    rest = [state[key] for key in ("matrix", "offset", "weights", "scale", "converged")]
    return Fit(problem, options, _restore_distribution(state), *rest)


def _distribution_state(found: Distribution) -> dict[str, Any]:
    if isinstance(found, Resampled):
        normal = isinstance(found, NormalResampled)
        return {"params": found.effect, "draws": found.draws, "normal": normal}
    state: dict[str, Any] = {"params": found.effect, "parts": found.parts}
    state |= {"dof": found.dof, "overlap": found.overlap and asdict(found.overlap)}
    if isinstance(found, Widened):
        state |= {"between": found.between, "between_df": found.between_df}
    return state


def _restore_distribution(state: State) -> Distribution:
    if "draws" in state:
        kind = NormalResampled if state.get("normal") else Resampled
        return kind(state["params"], state["draws"])
    overlap = Overlap(**state["overlap"]) if state.get("overlap") else None
    within = state["params"], state["parts"], state["dof"], overlap
    if "between" in state:
        return Widened(*within, state["between"], state["between_df"])
    return Analytic(*within)


def _each(convert: Callable[[Any], Any], table: Any) -> Any:
    return table and {name: list(map(convert, cells)) for name, cells in table.items()}


def _plain(label: Any) -> Any:
    if isinstance(label, pd.Timestamp):
        zone = getattr(label.tz, "key", None) or getattr(label.tz, "zone", None)
        return {"timestamp": label.isoformat(), "zone": zone}
    if isinstance(label, pd.Timedelta):
        return {"timedelta": label.isoformat()}
    return label


def _label(plain: Any) -> Any:
    if not isinstance(plain, dict):
        return plain
    if "timedelta" in plain:
        return pd.Timedelta(plain["timedelta"])
    moment = pd.Timestamp(plain["timestamp"])
    return moment.tz_convert(plain["zone"]) if plain["zone"] else moment
