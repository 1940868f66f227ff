"""Solvers for the balance equations of an irreducible chain, in floats."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from fjlib import InputError
from fjlib._util.progress import progress

# A factorisation costs about the cube of the widest layer of states, so wide chains iterate.
WIDEST_FACTORISED = 1500
SHIFT = 1e-12  # of inverse iteration
AGREEMENT = 1e-7  # between two iterated answers, summed over the states
RARE_JUMP, MOST_PARTS = 1e-5, 500


def in_floats(rates: sparse.csr_array) -> np.ndarray:
    """Return the stationary probabilities.

    The usual recipe pins one state's probability, and fails when that state is very rare. The
    routes here pin none. They solve for the flow through each state, which removes the rates'
    scale from the problem.

    A small residual is not a small error: if two parts of a chain seldom reach each other, any
    split of the probability between them balances. So an answer is accepted only if the method
    comes back to it after a disturbance.
    """
    leaving = rates.sum(axis=1)
    jumps = sparse.diags_array(1 / leaving) @ rates
    balance = (sparse.eye_array(leaving.size) - jumps.T).tocsc()
    flow = None
    if is_narrow(rates):
        flow = _inverse_iteration(balance)
        if flow is None:
            from fjlib.markov import _gth  # numba takes a while to load

            flow = _gth.flows(jumps)
    weights = (_krylov(balance, jumps) if flow is None else flow) / leaving
    return weights / weights.sum()


def is_narrow(moves: sparse.csr_array) -> bool:
    """Whether the chain can be factorised: few states lie at any one distance from the first."""
    depth = csgraph.dijkstra(moves, directed=False, indices=0, unweighted=True)
    return np.unique(depth, return_counts=True)[1].max() <= WIDEST_FACTORISED


def gauss_seidel(matrix: Any) -> linalg.LinearOperator:
    """A symmetric Gauss-Seidel sweep: a rough inverse of a matrix that has ones on its diagonal."""
    lower = factorise(sparse.tril(matrix), "NATURAL")
    upper = factorise(sparse.triu(matrix), "NATURAL")
    return linalg.LinearOperator(matrix.shape, lambda x: upper.solve(lower.solve(x)), dtype=float)


def factorise(matrix: Any, order: str) -> Any:
    """The LU factors of the identity minus a chain's transposed jumps, in this column order."""
    # The columns are diagonally dominant, so no pivoting is needed and solves never subtract.
    return linalg.splu(
        matrix.tocsc(), permc_spec=order, diag_pivot_thresh=0, options={"SymmetricMode": True}
    )


def _disturbed(flow: np.ndarray) -> np.ndarray:
    other = flow * np.random.default_rng(0).uniform(0.5, 1.5, flow.size)
    return other / other.sum()


def _inverse_iteration(balance: sparse.csc_array) -> np.ndarray | None:
    """The flows, unless the chain mixes so slowly that rounding errors would show."""
    size = balance.shape[0]
    # The shift makes the matrix invertible and leaves its eigenvectors where they are.
    factors = factorise(balance + SHIFT * sparse.eye_array(size), "MMD_AT_PLUS_A")

    def improved(flow: np.ndarray) -> np.ndarray:
        better = factors.solve(flow)
        return better / better.sum()

    flow = np.full(size, 1 / size)
    for _ in range(200):
        previous, flow = flow, improved(flow)
        if np.allclose(flow, previous, rtol=1e-11, atol=1e-100):
            # Each solve shrinks an error by the shift over the rate of mixing.
            returned = improved(improved(_disturbed(flow)))
            return flow if np.abs(returned - flow).sum() < 1e-11 else None
    return None


def _krylov(balance: sparse.csc_array, jumps: sparse.csr_array) -> np.ndarray:
    """The flows by restarted GMRES, preconditioned by a symmetric Gauss-Seidel sweep."""
    size, sweep = balance.shape[0], gauss_seidel(balance)
    rescaled = _aggregation_disaggregation(jumps)

    def settled(flow: np.ndarray, goal: np.ndarray | None = None) -> np.ndarray:
        for _ in progress(range(60), "solving the chain" if goal is None else "checking it"):
            residual = balance @ flow
            arrived = goal is not None and np.abs(flow - goal).sum() < AGREEMENT
            if arrived or np.abs(residual).sum() < 1e-13:
                return flow
            step, _ = linalg.gmres(balance, -residual, M=sweep, rtol=1e-8, restart=30, maxiter=1)
            flow = rescaled(np.maximum(flow + step, 0))
        raise InputError(
            f"The solver did not settle on this chain of {size:,} states. Shrink it, or simulate."
        )

    flow = settled(rescaled(np.ones(size)))
    if np.abs(settled(rescaled(_disturbed(flow)), flow) - flow).sum() >= AGREEMENT:
        raise InputError(
            "The chain has parts that almost never reach each other, and floats cannot weigh them. "
            "Solve each part alone, or shrink the chain."
        )
    return flow


def _aggregation_disaggregation(jumps: sparse.csr_array) -> Callable[[np.ndarray], np.ndarray]:
    """A function that scales flows to add up to 1, and weighs any parts joined only by rare jumps.

    This is a step of iterative aggregation-disaggregation: it takes the flows within each part
    as right, and solves the small chain between the parts.
    """
    parts, part = csgraph.connected_components(jumps > RARE_JUMP, connection="strong")
    if not 1 < parts <= MOST_PARTS:
        return lambda flow: flow / flow.sum()
    from fjlib.markov import _gth

    member = sparse.csr_array((np.ones(part.size), (np.arange(part.size), part)))

    def rescaled(flow: np.ndarray) -> np.ndarray:
        flow = np.maximum(flow, 1e-100 * flow.max())
        within = flow / np.bincount(part, flow)[part]
        between = _gth.flows(member.T @ sparse.diags_array(within) @ jumps @ member)
        assert between is not None
        return within * between[part]

    return rescaled
