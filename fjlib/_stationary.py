"""Solvers for the balance equations of an irreducible chain, given its rates off the diagonal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from fjlib._checks import InputError
from fjlib._parallel import progress

# A factorisation costs about the cube of the widest layer of states, so wide chains iterate.
WIDEST_FACTORISED = 1500
LEAK = 1e-12


def in_floats(rates: sparse.csr_array) -> np.ndarray:
    """Return the stationary probabilities.

    The usual recipe pins one state's probability, and fails when that state is very rare. Both
    routes here pin none. They solve for the flow through each state, which removes the rates'
    scale from the problem.
    """
    leaving = rates.sum(axis=1)
    jumps = sparse.diags_array(1 / leaving) @ rates
    balance = (sparse.eye_array(leaving.size) - jumps.T).tocsc()
    depth = csgraph.dijkstra(rates, directed=False, indices=0, unweighted=True)
    narrow = np.bincount(depth.astype(int)).max() <= WIDEST_FACTORISED
    weights = (_inverse_iteration(balance) if narrow else _krylov(balance)) / leaving
    return weights / weights.sum()


def _factorise(matrix: Any, order: str) -> Any:
    # The columns are diagonally dominant, so no pivoting is needed and solves never subtract.
    return linalg.splu(
        matrix.tocsc(), permc_spec=order, diag_pivot_thresh=0, options={"SymmetricMode": True}
    )


def _inverse_iteration(balance: sparse.csc_array) -> np.ndarray:
    size = balance.shape[0]
    # The leak makes the matrix invertible and leaves its eigenvectors where they are.
    factors = _factorise(balance + LEAK * sparse.eye_array(size), "MMD_AT_PLUS_A")
    flow = np.full(size, 1 / size)
    for _ in range(200):
        previous, flow = flow, factors.solve(flow)
        flow /= flow.sum()
        if np.allclose(flow, previous, rtol=1e-11, atol=1e-100):
            return flow
    raise InputError(
        "The chain has parts that almost never reach each other, and floats cannot weigh them. "
        "Give the rates as Fractions."
    )


def _krylov(balance: sparse.csc_array) -> np.ndarray:
    size = balance.shape[0]
    lower = _factorise(sparse.tril(balance), "NATURAL")
    upper = _factorise(sparse.triu(balance), "NATURAL")
    sweep = linalg.LinearOperator(balance.shape, lambda x: upper.solve(lower.solve(x)), dtype=float)
    flow = np.full(size, 1 / size)
    for _ in progress(range(60), "solving the chain"):
        residual = balance @ flow
        if np.abs(residual).sum() < 1e-13:
            return flow
        step, _ = linalg.gmres(balance, -residual, M=sweep, rtol=1e-8, restart=30, maxiter=1)
        flow = np.maximum(flow + step, 0)
        flow /= flow.sum()
    raise InputError(
        f"The solver did not settle on this chain of {size:,} states. Shrink it, or simulate."
    )


def in_closed_form(rates: Mapping[tuple[int, int], Any], size: int) -> list[Any]:
    """Return the stationary probabilities as SymPy rationals, or ratios of polynomials."""
    import sympy  # slow to load, and the float route does without it
    from sympy.polys.matrices import DomainMatrix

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
