"""The chain rule to second order."""

from typing import NamedTuple

import numpy as np

from ..linalg import Array, dot, matmul, outer, vecmat


class Jet(NamedTuple):
    """A function of the point ``(L,)``, with its gradient and its Hessian."""

    value: Array
    gradient: Array
    hessian: Array

    def plus(self, other: "Jet") -> "Jet":
        """Add another function."""
        return Jet(*(a + b for a, b in zip(self, other, strict=True)))

    def through(self, value: Array, first: Array, second: Array) -> "Jet":
        """Apply a function, given its value and two derivatives."""
        curvature = outer(second * self.gradient, self.gradient)
        return Jet(value, first * self.gradient, first * self.hessian + curvature)

    def times_exp(self, point: Array, index: int, rate: float) -> "Jet":
        """Multiply by ``exp(rate point[index])``, on which this does not depend."""
        value, gradient, hessian = (a * np.exp(rate * point[index]) for a in self)
        gradient[index] = rate * value
        hessian[index] = hessian[:, index] = rate * gradient
        return Jet(value, gradient, hessian)

    @classmethod
    def square(cls, value: Array, jacobian: Array) -> "Jet":
        """Return the squared length of a vector ``(m, L)`` that is linear."""
        hessian = 2 * matmul(jacobian.swapaxes(0, 1), jacobian)
        return cls(dot(value, value), 2 * vecmat(value, jacobian), hessian)
