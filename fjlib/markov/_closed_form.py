"""The balance equations of an irreducible chain, solved in fractions or in symbols."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fjlib import InputError

MOST_TERMS = 10_000  # of a polynomial that SymPy can cancel and factor in reasonable time
Rates = Mapping[tuple[int, int], Any]  # by the numbers of two different states


def terms(rates: Rates, size: int) -> float:
    """About how many terms the denominator of the stationary probabilities can have.

    By the Markov chain tree theorem it has a product of size − 1 rates for each spanning tree, and
    a determinant counts those. With few symbols, many of the products are alike.
    """
    import sympy  # slow to load, and the float route does without it

    parts = {pair: sympy.Add.make_args(sympy.expand(rate)) for pair, rate in rates.items()}
    every = [part for own in parts.values() for part in own]
    symbols = set().union(*(part.free_symbols for part in every))
    if not symbols:
        return 1
    counts = np.zeros((size, size))
    for pair, own in parts.items():
        counts[pair] = len(own)
    laplacian = np.diag(counts.sum(axis=1)) - counts
    laplacian[:, 0] += 1
    kinds = len(symbols) + 1 if any(part.is_number for part in every) else len(symbols)
    return min(np.linalg.det(laplacian), math.comb(size + kinds - 2, kinds - 1))


def stationary(rates: Rates, size: int) -> list[Any]:
    """Return the stationary probabilities as SymPy rationals, or ratios of polynomials."""
    import sympy
    from sympy.polys.matrices import DomainMatrix

    if (length := terms(rates, size)) > MOST_TERMS:
        raise InputError(
            f"The formula for this chain could have {length:,.0f} terms, and SymPy can handle "
            f"about {MOST_TERMS:,}. Give numbers in place of some symbols, or lump equal "
            "components so that there are fewer states."
        )
    rows: dict[int, dict[int, Any]] = {i: {i: sympy.S.Zero} for i in range(size)}
    for (source, target), rate in rates.items():
        rate = sympy.nsimplify(rate, rational=True)
        rows[target][source] = rate
        rows[source][source] -= rate
    balance = DomainMatrix.from_dict_sympy(size, size, rows).to_field()
    reduced, pivots = balance.rref(method="GJ")
    (weights,) = reduced.nullspace_from_rref(pivots).to_list()
    field = balance.domain
    total = sum(weights, field.zero)
    return [field.to_sympy(weight / total) for weight in weights]
