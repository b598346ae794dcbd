"""A walk over every pair of features, which collects whatever is amiss.

``python -m tests.pairs.walk`` also puts every pair that fits through every action but
the plots, and every single feature through those, with their text laid out.
"""

import linecache
import re
import sys
import traceback
import warnings
from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd

from fusedreg import FusedWarning

from . import features
from .features import ACTIONS, CLASSES, FEATURES, TABLE_ACTIONS

VERBS = "use leave give pass fit call keep write replace adjust measure remove put name"
REMEDY = re.compile(rf"\b({VERBS.replace(' ', '|')}|must be in)\b", re.I)
SUGGESTED = re.compile(r'(?<!", )(?:[Uu]se|[Ff]it with) (method|cov_type)="(\w+)"')


def tried(function, *arguments, **options):
    try:
        return function(*arguments, **options)
    except Exception as error:
        return error


def failed(outcome):
    return isinstance(outcome, Exception)


def numbers(outcome):
    """Return the numbers that cost nothing more than the fit."""
    if isinstance(outcome, pd.DataFrame):
        return outcome.select_dtypes("number").to_numpy(float)
    return np.append(outcome.cov_params(), getattr(outcome, "scale", 0))


def differ(one, other):
    a, b = numbers(one), numbers(other)
    return a.shape != b.shape or not np.allclose(a, b, 1e-7, 1e-14, equal_nan=True)


def text(outcome):
    if isinstance(outcome, pd.DataFrame):
        return " ".join(outcome["note"])
    return " ".join(outcome.summary().as_text().split())


def same(one, other):
    if isinstance(one, str) or failed(one):
        return str(one) == str(other)
    one, other = (pd.DataFrame(each) for each in (one, other))
    return not failed(tried(pd.testing.assert_frame_equal, one, other, rtol=1e-6))


class Walk:
    """The pairs of one class: whether each ``works``, and the ``faults`` found."""

    def __init__(self, title):
        self.title, self.works, self.faults = title, {}, []
        self.actions = TABLE_ACTIONS if title == "screen" else ACTIONS
        self.models, self.results, self.followed = {}, {}, set()

    def fault(self, names, what):
        self.faults.append(f"{self.title}, {' + '.join(sorted(names))}: {what}")

    def model(self, names):
        key = frozenset(name for name in names if not FEATURES[name].fit)
        if key not in self.models:
            self.models[key] = tried(features.build, self.title, key)
        return self.models[key]

    def fit(self, *names):
        if (key := frozenset(names)) not in self.results:
            options = {k: v for name in names for k, v in FEATURES[name].fit.items()}
            if self.title == "screen":
                found = tried(features.screen, key, **options)
            elif not failed(found := self.model(names)):
                found = tried(found.fit, **options)
            self.results[key] = found
        return self.results[key]

    def check_refusal(self, error, names, *words):
        """It is the package's own, has all the ``words``, and says what works."""
        frame, line = list(traceback.walk_tb(error.__traceback__))[-1]
        path, module = frame.f_code.co_filename, frame.f_globals["__name__"]
        is_raised = linecache.getline(path, line).lstrip().startswith("raise")
        if not (isinstance(error, ValueError) and is_raised and "fusedreg." in module):
            self.fault(names, f"bare {error!r} at {path}:{line}")
        elif not all(re.search(each, str(error)) for each in words):
            self.fault(names, f"does not name {words}: {error}")
        elif not REMEDY.search(str(error)):
            self.fault(names, f"has no remedy: {error}")

    def follow(self, advice, names):
        """Make each fit that a message suggests."""
        if self.title == "screen" or failed(model := self.model(names)):
            return
        for name, value in SUGGESTED.findall(advice):
            if (key := (id(model), value)) not in self.followed:
                self.followed.add(key)
                if failed(error := tried(model.fit, **{name: value})):
                    self.fault(names, f"advises {value}, but {error} <- {advice[:200]}")

    def check_effect(self, name, *others):
        """An option changes a number, or is the default, or the summary says not."""
        feature, found, before = (
            FEATURES[name],
            self.fit(name, *others),
            self.fit(*others),
        )
        if keys := feature.fit.keys() & {"method", "cov_type"}:
            if not all(np.all(getattr(found, k) == feature.fit[k]) for k in keys):
                self.fault([name, *others], f"is not the fit with {name}")
            return
        if not (feature.fit or feature.model) or name in CLASSES[self.title][1]:
            return
        if failed(before) or differ(found, before):
            return
        if f"{name} has no effect" in (said := text(found)):
            return
        if self.title != "screen":
            figures = (re.findall(r"\d\.\d+", each) for each in (said, text(before)))
            if next(figures) != next(figures):
                return
        if said == text(before) or not re.search(feature.words, said):
            self.fault([name, *others], f"ignores {name}")

    def pairs(self):
        """Fit every feature alone, and then with every other."""
        lacks = ["arrays", "from_wide", "from_summary", "interaction"]
        names = [n for n in FEATURES if self.title != "screen" or n not in lacks]
        for chosen in [*combinations(names, 1), *combinations(names, 2)]:
            slots = "".join(FEATURES[name].slots for name in chosen)
            if len(set(slots)) < len(slots):
                continue
            found = self.fit(*chosen)
            self.works[frozenset(chosen)] = not failed(found)
            if not failed(found):
                for name in chosen:
                    self.check_effect(name, *(set(chosen) - {name}))
                continue
            # If the class lacks one of the two, it is enough to name that one.
            lacked = [name for name in chosen if failed(self.fit(name))]
            words = [FEATURES[name].words for name in lacked or chosen]
            self.check_refusal(found, chosen, *(["|".join(words)] if lacked else words))
            self.follow(str(found), chosen)
        return self

    def bundles(self):
        """Yield a few sets of features that fit together, and among them hold all."""
        left = [name for name in FEATURES if self.works.get(frozenset([name]))]
        while left:
            bundle = []
            for name in left:
                agrees = all(self.works.get(frozenset([name, b])) for b in bundle)
                if agrees and not failed(self.fit(name, *bundle)):
                    bundle.append(name)
            left = [name for name in left if name not in bundle]
            yield bundle

    def act(self, action, names):
        """Do something with a fit. If that is refused, try each feature alone."""
        words, function = self.actions[action]
        found = tried(function, self.fit(*names))
        if failed(found) and len(names) > 1:
            self.check_refusal(found, [action, *names])
            for name in names:
                is_new = frozenset([action, name]) not in self.works
                if is_new and not failed(self.fit(name)):
                    self.act(action, [name])
            return found
        self.works |= {frozenset([action, name]): not failed(found) for name in names}
        if failed(found):
            self.check_refusal(found, [action, *names], words)
        elif isinstance(found, str):
            self.follow(" ".join(found.split()), names)
            if re.search(r"\bnan\b", found):
                self.fault([action, *names], "prints nan")
        elif not action.startswith("plot") and features.unexplained(found):
            self.fault([action, *names], f"has NaN:\n{found}")
        return found

    def use(self, names, actions, again=True):
        """Do the ``actions`` in order, and ``again`` in reverse on saved results."""
        found = {action: self.act(action, names) for action in actions}
        if self.title == "screen":
            return
        for pair in combinations(found, 2):
            both = not any(failed(found[each]) for each in pair)
            self.works[frozenset(pair)] = both or self.works.get(frozenset(pair), False)
        loaded = features.reloaded(self.fit(*names))
        self.works |= {frozenset(["save", name]): True for name in names}
        if differ(loaded, self.fit(*names)):
            self.fault(names, "has other numbers once saved")
        for action in reversed(actions) if again else ():
            is_plot = action.startswith("plot")
            if is_plot and self.works.get(frozenset([action, "save"])):
                continue
            redone = tried(self.actions[action][1], loaded)
            if failed(redone) != failed(found[action]) or not (
                is_plot or same(found[action], redone)
            ):
                self.fault([action, *names], f"differs once saved: {str(redone)[:300]}")
            if not failed(redone) or frozenset([action, "save"]) not in self.works:
                self.works[frozenset([action, "save"])] = not failed(redone)

    def run(self, in_full=False):
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("ignore", FusedWarning)
            fitted = [list(key) for key, works in self.pairs().works.items() if works]
            plain = [action for action in self.actions if not action.startswith("plot")]
            for i, names in enumerate(self.bundles()):
                # Finding the other outcomes' sets a second time is slow.
                again = in_full or not i or self.title == "FusedOLS"
                self.use(names, list(self.actions), again)
            for names in fitted if in_full else ():
                self.use(names, plain if names[1:] else list(self.actions))
        return self

    def count(self):
        return Counter(works for key, works in self.works.items() if len(key) == 2)


if __name__ == "__main__":
    for title in sys.argv[1:] or CLASSES:
        walk = Walk(title).run(in_full=True)
        print(f"{title}: {walk.count()[True]} work, {walk.count()[False]} are refused")
        print(*walk.faults, sep="\n", flush=True)
