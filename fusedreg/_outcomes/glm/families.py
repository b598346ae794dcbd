"""What the equations need of a statsmodels family and its link."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import links

from ..._layouts.responses import Reader
from ..._statistics.linalg import Array
from ..._statistics.nonlinear.links import LOG, LOGIT, Link
from ..._support.text import listing
from .reading import Amounts, YesOrNo

#: Each family's parameter, if it has one.
_FAMILIES = {
    "Binomial": None,
    "Poisson": None,
    "NegativeBinomial": "alpha",
    "Gamma": None,
    "InverseGaussian": None,
    "Tweedie": "var_power",
    "Gaussian": None,
}
#: Each link's parameter. A subclass comes before its base.
_LINKS = {
    "Probit": None,
    "Cauchy": None,
    "CLogLog": None,
    "LogLog": None,
    "Logit": None,
    "Log": None,
    "Power": "power",
}
#: The powers that have a class and a name of their own.
_POWERS = {
    1: ("Identity", "identity"),
    0.5: ("Sqrt", "square root"),
    -1: ("InversePower", "inverse"),
    -2: ("InverseSquared", "inverse squared"),
}
_COUNTS = "Poisson", "NegativeBinomial"


@dataclass(frozen=True)
class Family:
    """A family and its link, by statsmodels' names, each with any parameters."""

    name: str
    parameters: dict[str, float]
    link_name: str
    link_parameters: dict[str, float]

    @classmethod
    def of(cls, family: Any) -> Self:
        """Check the user's ``family``."""
        name = type(family).__name__
        if name not in _FAMILIES or type(family) is not getattr(families, name):
            raise TypeError(
                "family must be one of statsmodels' families, with its brackets, such "
                f"as sm.families.Binomial(), not {family!r}. They are "
                f"{listing(_FAMILIES)}."
            )
        link = family.link
        known = [n for n in _LINKS if isinstance(link, getattr(links, n))]
        own = type(link).__module__ != links.__name__
        if own or not known or (known == ["Logit"] and isinstance(link, links.CDFLink)):
            raise ValueError(
                f"The link {type(link).__name__} is not supported. Use statsmodels' "
                f"Identity, InversePower, Sqrt, {listing(_LINKS, last='or')}."
            )
        return cls(
            name,
            {key: float(getattr(family, key)) for key in [_FAMILIES[name]] if key},
            known[0],
            {key: float(getattr(link, key)) for key in [_LINKS[known[0]]] if key},
        )

    @cached_property
    def statsmodels(self) -> Any:
        """The family as statsmodels has it."""
        link = getattr(links, self.link_name)(**self.link_parameters)
        if named := _POWERS.get(self.link_parameters.get("power", 0)):
            link = getattr(links, named[0])()
        return getattr(families, self.name)(link, check_link=False, **self.parameters)

    @property
    def is_binomial(self) -> bool:
        """Whether the response is yes or no."""
        return self.name == "Binomial"

    @property
    def is_count(self) -> bool:
        """Whether the response is a count."""
        return self.name in _COUNTS

    @property
    def is_linear(self) -> bool:
        """Whether it is the model of `FusedOLS`."""
        return self.name == "Gaussian" and self.link_title == "identity"

    @property
    def bounds(self) -> tuple[float, float]:
        """What a group's mean cannot pass."""
        if self.is_linear:
            return -np.inf, np.inf
        return 0.0, 1.0 if self.is_binomial else np.inf

    @property
    def reader(self) -> Reader:
        """How the response is read."""
        if self.is_binomial:
            return YesOrNo()
        positive = self.name in ("Gamma", "InverseGaussian")
        return Amounts(self.name, self.name == "Gaussian", positive)

    @property
    def link_title(self) -> str:
        """The link's name in prose."""
        if (power := self.link_parameters.get("power")) is not None:
            return _POWERS[power][1] if power in _POWERS else f"power {power:g}"
        return self.link_name.lower()

    @property
    def ratio(self) -> str | None:
        """What the exponential of a slope is called, if it means anything."""
        if self.is_binomial:
            names = {"Logit": "odds", "Log": "risk", "CLogLog": "hazard"}
            return names[self.link_name] + " ratio" if self.link_name in names else None
        if self.link_name != "Log":
            return None
        return "rate ratio" if self.is_count else "ratio of means"

    @cached_property
    def link(self) -> Link:
        """The link as the engine has it."""
        if self.link_name in ("Logit", "Log"):  # These do not clip or overflow.
            return LOG if self.link_name == "Log" else LOGIT
        link, power = self.statsmodels.link, self.link_parameters.get("power")

        def inverse(eta: Array) -> tuple[Array, Array]:
            slope = link.inverse_deriv(eta)
            return link.inverse(eta), np.where(np.isfinite(slope), slope, 0.0)

        saturates = not self.link_parameters
        return Link(link, inverse, saturates, positive=power not in (None, 1))
