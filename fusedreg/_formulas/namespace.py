"""The caller's names that a formula uses, and how they are saved."""

import copy
import importlib
import io
import pickle
import sys
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np
from patsy import EvalEnvironment

from ..exceptions import FormulaError

_PYTHON = f"{sys.implementation.name} {sys.version_info[0]}.{sys.version_info[1]}"


def capture(eval_env: Any) -> Any:
    """Return the names visible to the caller of a constructor that is `explained`."""
    if isinstance(eval_env, Mapping):
        environment = EvalEnvironment([eval_env])
    elif eval_env == -1:
        environment = EvalEnvironment([])
    else:
        environment = EvalEnvironment.capture(eval_env, reference=3)
    return environment.with_outer_namespace({"np": np}).namespace


def freeze(value: Any) -> tuple[str, Any]:
    """Describe a value in plain terms.

    Only a function that cannot be imported by name is saved as code, which is tied
    to the version of Python.
    """
    if isinstance(value, ModuleType):
        return "module", value.__name__
    if isinstance(value, bool | int | float | str | np.number):
        return "value", value
    try:
        return "pickle", _dumps(_ByName, value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return _PYTHON, _dumps(_ByCode, value)


def _dumps(pickler: Any, value: Any) -> bytes:
    file = io.BytesIO()
    pickler(file, protocol=4).dump(value)
    return file.getvalue()


class _ByName(pickle.Pickler):
    """Refuses what only this process can import, however deeply it is wrapped."""

    def reducer_override(self, value: Any) -> Any:
        if getattr(value, "__module__", None) == "__main__":
            raise pickle.PicklingError("It is defined in a script or a notebook.")
        return NotImplemented


class _ByCode(cloudpickle.Pickler):
    """Saves code, without the caches of wrappers, which cannot be saved."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.vectorize) and getattr(value, "_ufunc", None):
            bare = copy.copy(value)
            vars(bare)["_ufunc"] = {}
            return copy.copy, (bare,)
        if hasattr(type(value), "cache_info") and hasattr(value, "__wrapped__"):
            return copy.copy, (value.__wrapped__,)
        return super().reducer_override(value)


def thaw(name: str, frozen: tuple[str, Any]) -> Any:
    """Return the value that `freeze` described."""
    kind, content = frozen
    if kind == "value":
        return content
    if kind not in ("module", "pickle", _PYTHON):
        raise FormulaError(
            f"The formula's {name!r} was saved as code under {kind}, so predict works "
            "only there. Use that Python, or fit the model again."
        )
    try:
        if kind == "module":
            return importlib.import_module(content)
        return pickle.loads(content)
    except (ImportError, AttributeError) as error:
        raise FormulaError(
            f"predict needs the formula's {name!r}, which cannot be imported here "
            f"({error}). Install what provides it, or fit the model again."
        ) from error
