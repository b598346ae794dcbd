"""The ``note`` column, in which thousands of rows share a few texts."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd


class Remarks:
    """An array of texts, held as ``codes`` into the list of the distinct ``texts``."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.codes, self.texts = np.zeros(shape, dtype=np.intp), [""]

    @classmethod
    def joined(cls, parts: Sequence["Remarks"], shape: tuple[int, ...]) -> Self:
        """Join ``parts`` along their first axis, and give the whole a ``shape``."""
        whole, known = cls(shape), {"": 0}
        codes = [
            np.array([known.setdefault(t, len(known)) for t in part.texts])[part.codes]
            for part in parts
        ]
        whole.codes, whole.texts = np.concatenate(codes).reshape(shape), list(known)
        return whole

    def add(self, where: Any, text: str) -> None:
        """Append a sentence to the texts at the index ``where``."""
        old = self.codes[where]
        if old.size:
            used = np.bincount(old.ravel()) > 0
            self.codes[where] = (len(self.texts) - 1 + np.cumsum(used))[old]
            self.texts += [
                f"{self.texts[code]} {text}".lstrip() for code in np.flatnonzero(used)
            ]

    def put(self, where: Any, text: str) -> None:
        """Replace the texts at the index ``where``."""
        self.codes[where] = len(self.texts)
        self.texts.append(text)

    @property
    def usual(self) -> str:
        """The text that most entries have."""
        return self.texts[np.bincount(self.codes.ravel()).argmax()]

    def column(self) -> pd.Index:
        """Return all the texts, in one dimension."""
        return pd.Index(self.texts)[self.codes.ravel()]
