"""Sparse LU factors of a chain's matrices."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from deterministic.master.chain import Chain

# Factors hold a dense block as wide as the cloud of states is across.
_WIDEST_CUT = 2_000


def has_cycles(matrix: csr_array) -> bool:
    return connected_components(matrix, connection="strong")[0] < matrix.shape[0]


def is_cheap_to_factor(chain: Chain) -> bool:
    longest = np.ptp(chain.states, axis=0).max() + 1
    return len(chain.states) / longest <= _WIDEST_CUT / 2 or not has_cycles(chain.steady[0])


class Factors:
    """The diagonal dominates, so nothing is pivoted. Signs then never mix in a solve, and each
    entry of a solution is accurate however small it is."""

    def __init__(self, matrix: csr_array) -> None:
        groups, group = connected_components(abs(matrix), connection="strong")
        # Without cycles, the groups are numbered in an order that makes the matrix triangular.
        acyclic = groups == len(group)
        self._order = np.argsort(group) if acyclic else np.arange(len(group))
        self._factors = splu(
            matrix[self._order][:, self._order].tocsc(),
            permc_spec="NATURAL" if acyclic else "MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            panel_size=4,
            options={"SymmetricMode": True, "Equil": False},
        )

    def solve(self, right: Any, *, transposed: bool = False) -> Any:
        solution = self._factors.solve(right[self._order], "T" if transposed else "N")
        unsorted = np.empty_like(solution)
        unsorted[self._order] = solution
        return unsorted
