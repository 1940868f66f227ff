"""The two-phase Coxian law, which SciPy lacks, as one of its distributions."""

import math
from typing import Any

import numpy as np
from scipy import special, stats


class _TwoPhase(stats.rv_continuous):
    """A phase at rate `first`, then with probability `onward` a phase at rate `second`."""

    is_set_by_its_parameters = True  # so `maximum` may evaluate many of them in one call

    def _argcheck(self, first: Any, second: Any, onward: Any) -> Any:
        return (first > 0) & (second > 0) & (onward >= 0) & (onward <= 1)

    def _in_second(self, x: Any, first: Any, second: Any, onward: Any) -> Any:
        # exprel keeps this smooth where the two rates meet.
        slower, gap = np.minimum(first, second), np.abs(first - second)
        return onward * first * x * np.exp(-slower * x) * special.exprel(-gap * x)

    def _sf(self, x: Any, first: Any, second: Any, onward: Any) -> Any:
        return np.exp(-first * x) + self._in_second(x, first, second, onward)

    def _cdf(self, x: Any, first: Any, second: Any, onward: Any) -> Any:
        return np.maximum(-np.expm1(-first * x) - self._in_second(x, first, second, onward), 0)

    def _pdf(self, x: Any, first: Any, second: Any, onward: Any) -> Any:
        early = (1 - onward) * first * np.exp(-first * x)
        return early + second * self._in_second(x, first, second, onward)

    def _munp(self, order: int, first: Any, second: Any, onward: Any) -> Any:
        both = sum(first ** (j - order) * second**-j for j in range(1, int(order) + 1))
        return math.factorial(int(order)) * (first**-order + onward * both)

    def _rvs(self, first: Any, second: Any, onward: Any, size: Any, random_state: Any) -> Any:
        goes_on = random_state.uniform(size=size) < onward
        phase = random_state.standard_exponential
        return phase(size) / first + goes_on * phase(size) / second


two_phase = _TwoPhase(a=0, name="two_phase", shapes="first, second, onward")
