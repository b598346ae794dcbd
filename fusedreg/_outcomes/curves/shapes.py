"""The curves that can be fitted: the built-in ones, and a user's function.

Their ``params`` are ``(p, B)``, with logarithms of those that must be positive.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sized
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._statistics.linalg import ROUNDING, Array, ratio
from ..._support.text import hint, listing, quoted
from ...exceptions import DataError

#: At this logit past every concentration, a curve is within 0.1% of its limiting form.
REACH = 7.0
#: The Hill exponents that stand for zero and for infinity.
EXPONENTS = 0.05, 10.0
#: A set that reaches this many times the size of its data or estimate has no end.
FARTHEST = 100.0
#: A function's parameter that reaches this many times its start has no finite value.
RUNAWAY = 1e5
#: A function is linear in a parameter, or constant, to within this share.
LINEAR = 1e-6
#: The share of a parameter at which a central difference is about its most exact.
STEP = 1e-5


class Shape(ABC):
    """A curve for the values ``x``, whose parameters have ``names`` and any ``start``.

    It is ``linear`` in some of them, and some are ``logged``.
    """

    #: Its name in the summary, and in a methods section.
    title: str
    described: str
    trend_is: str
    names: tuple[str, ...]
    linear: Array
    logged: Array
    #: Those that may have any value in a flat curve, if the others give way.
    may_flatten: Array

    def __init__(self, x: Array, start: Any) -> None:
        self.x, self.start = x, None if start is None else self._read(start)

    @abstractmethod
    def at(self, x: Array, params: Array) -> Array:
        """Return the curve and then its derivatives, ``(N, 1 + p, B)``."""

    @abstractmethod
    def starts(self) -> Array:
        """Return ``(p, G)`` starting values; the linear ones need not be good."""

    @staticmethod  # noqa: B027
    def check(x: Array, xname: str) -> None:
        """Refuse values at which the curve has no meaning."""

    @abstractmethod
    def limits(self, params: Array) -> Array:
        """Return the ends ``(2, p, B)`` of each one's search, given the others."""

    @abstractmethod
    def stride(self, params: Array) -> Array:
        """Return the longest step ``(p, B)`` that a search may take."""

    @abstractmethod
    def extent(self, estimate: Array, errors: Array, y: Array) -> Array:
        """Return what stands for infinity, ``(2, p)``, given the means ``y``."""

    @abstractmethod
    def trend(self, means: Array) -> Array:
        """Return a transform of `x` like the curve, chosen without a look at Y."""

    def _read(self, start: Any) -> Array:
        try:
            if hasattr(start, "keys") and set(start.keys()) == set(self.names):
                start = [start[name] for name in self.names]
            listed = None if isinstance(start, Mapping) else start
            values = np.array(listed, float, ndmin=1)
        except (TypeError, ValueError):
            values = np.array([])
        if values.shape != (len(self.names),) or not np.isfinite(values).all():
            raise ValueError(
                f"start must give a finite number for each of {listing(self.names)}, "
                f"as a list or a dict, not {start!r}."
            )
        return values


class Emax(Shape):
    """``e0 + emax x / (ec50 + x)``."""

    title = "Emax"
    trend_is = "x / (x + m), for the geometric mean m of the exposed groups' means"
    names: tuple[str, ...] = ("e0", "emax", "ec50")
    described = "Emax curve e0 + emax * x / (ec50 + x)"

    def __init__(self, x: Array, start: Any) -> None:
        super().__init__(x, start)
        self.linear = np.arange(len(self.names)) < 2
        self.logged, self.may_flatten = ~self.linear, np.arange(len(self.names)) > 0
        if self.start is not None and (self.start[self.logged] <= 0).any():
            raise ValueError(f"start must be positive for {listing(self.names[2:])}.")
        self.low, self.high = np.log([x[x > 0].min(), x.max()])

    def at(self, x: Array, params: Array) -> Array:
        """Return the curve and then its derivatives, ``(N, 1 + p, B)``."""
        found = np.ones((len(x), 1 + len(params), params.shape[1]))
        exposed, hill = x[:, None] != 0, self._exponent(params)
        logit = hill * (np.log(np.where(exposed, x[:, None], 1.0)) - params[2])
        found[:, 2] = share = special.expit(logit) * exposed
        found[:, 0] = params[0] + params[1] * share
        slope = params[1] * share * (1 - share)
        found[:, 3], found[:, 4:] = -hill * slope, (logit * slope)[:, None]
        return found

    def starts(self) -> Array:
        """Return a grid of EC50s across the concentrations and past them."""
        past = np.array([1.0, 2.5, REACH / EXPONENTS[0]])
        within = np.linspace(self.low, self.high, 11)
        ec50 = np.r_[self.low - past, within, self.high + past]
        hills = np.log([0.15, 0.8, 2.0, 6.0])
        axes = [[0.0], [1.0], ec50, hills][: len(self.names)]
        grid = np.reshape(np.meshgrid(*axes), (len(axes), -1))
        if self.start is None:
            return grid
        return np.column_stack([np.r_[self.start[:2], np.log(self.start[2:])], grid])

    @staticmethod
    def check(x: Array, xname: str) -> None:
        """Refuse a negative concentration."""
        if (x < 0).any():
            raise DataError(
                "This curve needs concentrations, which cannot be negative, but "
                f"{xname} goes down to {np.nanmin(x):g}. Give them as measured, not as "
                "logarithms, and with 0 for a blank-corrected value below zero."
            )

    def limits(self, params: Array) -> Array:
        """Keep the exponent within `EXPONENTS`, and the EC50 within `REACH`."""
        ends = np.multiply.outer([-np.inf, np.inf], np.ones(params.shape))
        reach = REACH / np.clip(self._exponent(params), *EXPONENTS)
        ends[0, 2], ends[1, 2] = self.low - reach, self.high + reach
        ends[:, 3:] = np.log(EXPONENTS)[:, None, None]
        return ends

    def extent(self, estimate: Array, errors: Array, y: Array) -> Array:
        """Return the widest `limits`, and levels far beyond the groups' means ``y``."""
        ends = self.limits(np.full((len(estimate), 1), -np.inf))[..., 0]
        ends[:, :2] = [y.mean(), 0.0] + np.array([[-1], [1]]) * FARTHEST * np.ptp(y)
        return ends

    def stride(self, params: Array) -> Array:
        """Return an eighth of the `limits`, or else a factor of about seven."""
        return np.maximum(np.ptp(self.limits(params), axis=0) / 8, 2.0)

    def trend(self, means: Array) -> Array:
        """Return the Emax curve whose EC50 is the geometric mean of the ``means``."""
        return self.x / (self.x + np.exp(np.log(means[means > 0]).mean()))

    def _exponent(self, params: Array) -> Any:
        return np.exp(params[3]) if len(params) > 3 else 1.0


class Hill(Emax):
    """The Emax curve of ``x ** hill``."""

    title = "Hill"
    names = (*Emax.names, "hill")
    described = "Hill curve e0 + emax * x^hill / (ec50^hill + x^hill)"


class Function(Shape):
    """A user's ``f(x, a, b, ...)``, differentiated numerically."""

    trend_is = "the curve at its starting values"

    def __init__(self, function: Any, x: Array, start: Any) -> None:
        self.function = function
        self.title = getattr(function, "__name__", "").replace("<lambda>", "") or "f"
        self.names = _parameters(function, start)
        self.described = f"curve {self.title}(x, {', '.join(self.names)})"
        if start is None:
            raise ValueError(
                "A function needs start, a rough value for each of its parameters: "
                f"{listing(self.names)}."
            )
        super().__init__(x, start)
        self.logged = np.zeros(len(self.names), dtype=bool)
        self._size = np.where(self.starts(), np.abs(self.starts()), 1.0)
        self._check()
        with np.errstate(all="ignore"):
            self.linear = self._linear()
            self._first = np.nan_to_num(self.at(x, self.starts())[..., 0])
        # If the linear ones can make it constant, the others may then be anything.
        columns = self._first[:, 1:] * self.linear
        rest = 1 - self._first[:, 0] + columns @ self.starts()[:, 0]
        columns = ratio(columns, np.linalg.norm(columns, axis=0))
        rest = rest - columns @ np.linalg.lstsq(columns, rest, rcond=None)[0]
        self.may_flatten = ~self.linear & (np.abs(rest).max() < LINEAR)

    def limits(self, params: Array) -> Array:
        """Keep those that are not linear within `RUNAWAY` times their start."""
        most = np.where(self.linear[:, None], np.inf, RUNAWAY * self._size)
        return np.multiply.outer([-1, 1], most + np.zeros(params.shape))

    def stride(self, params: Array) -> Array:
        """Let those that are not linear grow by a few times at most."""
        return np.where(self.linear[:, None], np.inf, 4 * (np.abs(params) + self._size))

    def extent(self, estimate: Array, errors: Array, y: Array) -> Array:
        """Return a range round the estimate, or round zero if that has run away."""
        most = self.limits(estimate[:, None])[1, :, 0]
        typical = ratio(np.ptp(y), np.abs(self._first[:, 1:]).max(axis=0), np.inf)
        size = np.where(self.linear, typical, most / FARTHEST**2)
        size = np.minimum(errors + np.abs(estimate), size)
        centre = estimate * (np.abs(estimate) < most / FARTHEST).all()
        return centre + np.outer([-1, 1], FARTHEST * size)

    def trend(self, means: Array) -> Array:
        """Return the curve at its start, unless that is flat."""
        return self._first[:, 0] if np.ptp(self._first[:, 0]) else self.x

    def starts(self) -> Array:
        """Return the user's."""
        assert self.start is not None
        return self.start[:, None]

    def at(self, x: Array, params: Array) -> Array:
        """Return the curve and its central differences; NaN where it fails."""
        p, steps = len(params), STEP * np.maximum(np.abs(params), self._size / 100)
        moves = np.hstack([np.zeros((p, 1)), np.eye(p), -np.eye(p)])[..., None]
        each = (params[:, None] + moves * steps[:, None]).reshape(p, -1)
        values = self._together(x, each) if self._broadcasts else None
        if values is None:
            values = self._in_turn(x, each)
        values = values.reshape(len(x), 1 + 2 * p, -1)
        slopes = (values[:, 1 : 1 + p] - values[:, 1 + p :]) / (2 * steps)
        return np.hstack([values[:, :1], slopes])

    def _linear(self) -> Array:
        """Parameters whose derivatives stay the same when all of them change."""
        start, chosen = self.starts(), np.zeros(len(self.names), dtype=bool)
        for j in range(len(start)):
            chosen[j] = True
            moved = start + 0.37 * self._size * chosen[:, None]
            one, other = self.at(self.x, np.hstack([start, moved]))[:, 1:][:, chosen].T
            tolerance = LINEAR * np.abs(one).max(axis=1, keepdims=True)
            chosen[j] = np.allclose(one, other, rtol=0, atol=tolerance)
        return chosen

    @cached_property
    def _broadcasts(self) -> bool:
        """Whether it gives the same for arrays of parameters as for each in turn."""
        trial = self.starts() + self._size * np.arange(3) / 100
        together = self._together(self.x, trial)
        return together is not None and np.allclose(
            together, self._in_turn(self.x, trial), rtol=10 * ROUNDING, atol=0
        )

    def _together(self, x: Array, params: Array) -> Array | None:
        try:
            values = np.asarray(self.function(x[:, None].copy(), *params.copy()), float)
        except Exception:  # Then it is called for each in turn.
            return None
        return values if values.shape == (len(x), params.shape[1]) else None

    def _in_turn(self, x: Array, params: Array) -> Array:
        values = np.full((len(x), params.shape[1]), np.nan)
        for column, one in zip(values.T, params.T, strict=True):
            with suppress(ArithmeticError, ValueError):  # These are outside its domain.
                column[:] = self.function(x.copy(), *one)
        return values

    def _check(self) -> None:
        """Refuse a function that fails at its starting values."""
        x, start = self.x, self.starts()[:, 0]
        given = ", ".join(f"{n}={v:g}" for n, v in zip(self.names, start, strict=True))
        call = f"The curve {self.title}(x, {given})"
        form = "It must take an array x and one number a parameter, and return a number"
        form += " for each x: use NumPy's functions, such as np.exp and np.where."
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(x.copy(), *start))
        except Exception as error:
            raise DataError(f"{call} raised {error!r}. {form}") from error
        if values.shape != x.shape or values.dtype.kind not in "fiu":
            raise DataError(
                f"{call} returned {values.dtype} of shape {values.shape} for "
                f"{len(x)} values of x. {form}"
            )
        if (bad := ~np.isfinite(values)).any():
            raise DataError(
                f"{call} is {values[bad][0]} at x = {x[bad][0]:g}. It must be finite "
                "at every value of X: change start, or the function."
            )


def _parameters(function: Any, start: Any) -> tuple[str, ...]:
    """Name the arguments after ``x``; one with a default counts if ``start`` has it."""
    try:
        _, *found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        found = []
    found = [p for p in found if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    if not found:
        raise ValueError("curve must name its parameters after x, as in f(x, a, b).")
    given = len(start) if isinstance(start, Sized) else 0
    return tuple(
        p.name for i, p in enumerate(found) if p.default is p.empty or i < given
    )


CURVES = {"emax": Emax, "hill": Hill}


def shape_of(curve: Any, x: Array, xname: str, start: Any) -> Shape:
    """Return the curve that the user asked for, if it suits ``x``."""
    if callable(curve):
        return Function(curve, x, start)
    if not (isinstance(curve, str) and curve in CURVES):
        raise ValueError(
            f"curve must be {quoted(CURVES, last='or')}, or a function f(x, a, b, "
            f"...), not {curve!r}.{hint(curve, list(CURVES))}"
        )
    CURVES[curve].check(x, xname)
    return CURVES[curve](x, start)
