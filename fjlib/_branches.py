"""A list of branches, as rates or SciPy distributions, made ready for evaluation in bulk."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from fjlib import _checks
from fjlib._checks import InputError
from fjlib.distributions import Distribution


def check_distribution(name: str, branch: Any) -> Distribution:
    """Return `branch`, if it is a frozen SciPy distribution of times."""
    if isinstance(branch, stats.rv_continuous) and not branch.shapes:
        branch = branch()  # such as a histogram, which has no parameters to freeze
    if not isinstance(getattr(branch, "dist", None), stats.rv_continuous | stats.rv_discrete):
        raise TypeError(
            f"{name} is {branch!r}; give a rate or a frozen SciPy distribution, "
            "such as scipy.stats.lognorm(0.5)."
        )
    negative = branch.cdf(-np.finfo(float).tiny)
    if np.ndim(negative) or np.isnan(negative):
        raise InputError(f"{name} has the parameters {branch.args}; give one valid number each.")
    if negative > 1e-12:
        raise InputError(
            f"{name} is negative with probability {negative:.2g}; give a distribution of times, "
            "such as a lognormal or a truncated normal."
        )
    return branch


@dataclass(frozen=True)
class Family:
    """Branches that differ only in their parameters, which are held as columns."""

    law: Any
    args: list[np.ndarray]
    kwds: dict[str, np.ndarray]
    counts: np.ndarray

    def __call__(self, method: str, *arguments: Any) -> np.ndarray:
        """Evaluate one of SciPy's methods, with a row for each distinct branch."""
        with np.errstate(all="ignore"):
            return np.atleast_2d(getattr(self.law, method)(*arguments, *self.args, **self.kwds))


def families(branches: Any) -> list[Family]:
    """Check the branches and group them, so that SciPy is called once a family."""
    rates, repeats = [], Counter[int]()
    laws: dict[int, Distribution] = {}
    for i, branch in enumerate(_checks.items("branches", branches)):
        name = f"branches[{i}]"
        if isinstance(branch, Real):
            rates.append(_checks.positive(name, branch))
            continue
        repeats[id(branch)] += 1
        if id(branch) not in laws:
            laws[id(branch)] = check_distribution(name, branch)
            if isinstance(laws[id(branch)].dist, stats.rv_discrete):
                raise TypeError(f"{name} is discrete; give a continuous one, or simulate.")
    alike = defaultdict(list)
    for key, law in laws.items():
        # A histogram keeps its data outside its parameters, so it is a family of its own.
        kind = type(law.dist) if law.dist.shapes or hasattr(stats, law.dist.name) else key
        alike[kind, len(law.args), tuple(law.kwds)].append((law, repeats[key]))
    grouped = [_stack(*zip(*members, strict=True)) for members in alike.values()]
    if rates:
        distinct, counts = np.unique(rates, return_counts=True)
        grouped.append(Family(stats.expon, [], {"scale": _column(1 / distinct)}, _column(counts)))
    return grouped


def _stack(laws: tuple[Distribution, ...], counts: tuple[int, ...]) -> Family:
    args = [_column(values) for values in zip(*(law.args for law in laws), strict=True)]
    kwds = {name: _column([law.kwds[name] for law in laws]) for name in laws[0].kwds}
    # A column of locations gives each branch its row even where there is no other parameter.
    if not args and not kwds:
        kwds = {"loc": np.zeros((len(laws), 1))}
    return Family(laws[0].dist, args, kwds, _column(counts))


def _column(values: Any) -> np.ndarray:
    return np.array(values, dtype=float)[:, None]
