"""A fit as paragraphs for a paper: results, methods and caveats."""

import re
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

from .._advice.findings import ASSOCIATION, NAMES, Advice, Finding
from .._advice.pairing import pairing
from .._fitting.options import ACROSS, SCORE
from .._fitting.problem import Fit
from .._support.text import count, listing
from .._support.version import __version__
from .description import Description
from .phrases import level
from .wording import Wording, variables

CITATION = "Arsenteva, Benadjaoud and Cardot (arXiv:2403.00140)"
_HOLDS = {
    SCORE: "holds the values that a score test does not reject; it stays valid when "
    "the groups differ little",
    ACROSS: "is for the slope of these groups' true means; it allows for sampling "
    "error in both cohorts, and does not assume that the means lie on a line",
}


def report(advice: Advice, description: Description, alpha: float) -> str:
    """Write the three paragraphs."""
    if own := description.wording:
        found = advice.findings(alpha)
        results, meaning = own.results(found, alpha), own.assumption
    else:
        wording = Wording(advice, description, alpha)
        results, found = list(wording.sentences()), wording.found
        meaning = _meaning(advice)
    paragraphs = {
        "Results": results,
        "Methods": _methods(advice, description, found, alpha),
        "Caveats": _caveats(advice, found, meaning),
    }
    return "\n\n".join(
        f"{title}. " + " ".join(" ".join(sentences).split())
        for title, sentences in paragraphs.items()
    )


def _methods(
    advice: Advice, description: Description, found: Sequence[Finding], alpha: float
) -> list[str]:
    fit, data, options = advice.fit, advice.fit.problem.data, advice.fit.options
    by = listing(data.groups.names)
    sentences = [
        f"We {_cohorts(fit)} in cohorts linked by "
        f"{count(len(data.groups), 'group')}{f', defined by {by}' * (by != 'group')}.",
        *map(_handling, data.notes),
        f"We fitted {description.model}"
        f"{', with a correction for bias,' * options.bias_correction} using fusedreg "
        f"{__version__}, which builds on {CITATION}.",
        *description.details,
    ]
    if data.is_clustered:
        by = f" ({listing(data.cluster)})" if data.cluster else ""
        sentences.append(
            f"Variances allow for dependence within clusters{by}, by the CR2 "
            "correction with Satterthwaite degrees of freedom."
        )
    if advice.reported in _HOLDS and not all(each.reason for each in found):
        name = NAMES[advice.reported.cov_type][1]
        sentences.append(f"The {level(alpha)} {name} {_HOLDS[advice.reported]}.")
    elif options.interval.allows_group_effects:
        sentences.append("Intervals and tests allow for a random effect of each group.")
    if any(each.test is ASSOCIATION and each.has_pvalue for each in found):
        sentences.append(
            "The association test is two-sided; its null hypothesis is that the two "
            "cohorts' true group means are uncorrelated."
        )
    return sentences


def _handling(note: str) -> str:
    """Put a note on the data as a paper would, without its remedy or arguments."""
    text = re.sub(r"^(Dropped|Left out)", lambda m: f"We {m[0].lower()}", note)
    for letter, role in ("x", "predictor"), ("y", "outcome"):
        text = re.sub(rf"\b{letter}_(df|wide)\b", f"the {role} table", text)
    return re.split(r"(?<=\.)\s(?=[A-Z])", text, maxsplit=1)[0]


def _cohorts(fit: Fit) -> str:
    """Say what was measured, and what was taken from summaries, with its sizes."""
    data, summary = fit.problem.measured.data, "used the group means of"
    if data.study and (data.study.feature or not data.cells.units):
        each = [
            (published, f"{name} (n = {n:,})")
            for name, n, published in data.study.cohorts
        ]
        return ", and ".join(
            f"{summary if published else 'measured'} {listing(text for _, text in own)}"
            for published, own in groupby(
                sorted(each, key=itemgetter(0)), itemgetter(0)
            )
        )
    return (
        f"{'measured' if data.cells.units else summary} "
        f"{listing(variables(data, measured=True))} ({_cohort(fit, 0)}) and "
        f"{data.plain(data.yname)} ({_cohort(fit, 1)})"
    )


def _cohort(fit: Fit, side: int) -> str:
    """Count a cohort's units, in all and by group, and its clusters."""
    cells = fit.problem.data.cells
    sizes = (cells.x, cells.y)[side].n
    each = listing(dict.fromkeys([int(sizes.min()), int(sizes.max())]), last="to")
    clusters = cells.units[side].clusters if cells.units else None
    if clusters is None:
        return f"n = {int(sizes.sum()):,}, {each} a group"
    # Such rows may be wells or repeats, and not animals.
    return (
        f"{int(sizes.sum()):,} values, {each} a group, in "
        f"{count(clusters.count, 'cluster')}"
    )


def _meaning(advice: Advice) -> str:
    data = advice.fit.problem.data
    dependence = "clusters" if data.is_clustered else "units"
    return (
        f"The slope is estimated between groups, and holds within a group only if the "
        f"groups relate to {data.yname} through {listing(variables(data))} alone and "
        f"{dependence} are independent. It does not show cause."
        + ("" if advice.objection else pairing(advice.fit).caveat)
    )


def _caveats(advice: Advice, found: Sequence[Finding], meaning: str) -> list[str]:
    data = advice.fit.problem.measured.data
    text = " ".join([*(note.caveat for note in advice.notes(found)), meaning])
    for name in sorted([data.yname, *data.terms.slopes], key=len, reverse=True):
        text = text.replace(name, data.plain(name))
    return [text]
