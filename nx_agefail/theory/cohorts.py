"""Message passing between the age cohorts of a given graph.

Node i, of cohort a, has k_ib neighbours in cohort b and is retained with the
probability phi_i. If u_ab is the probability that an edge from a to b does not lead to
the giant, and P_i is the product of u_ab over the node's edges, then, summed over the
nodes of a,

    u_ba = sum k_ib (1 - phi_i (1 - P_i / u_ab)) / sum k_ib.

The unknown here is w = 1 - u, for the ordered pairs of cohorts that have an edge.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from nx_agefail.exceptions import AgeFailError
from nx_agefail.utils.arrays import Floats, Ints, Mask, Pairs

MIN_U = 1e-12  # stands for 0, so that one factor can be divided out of P
STEP_ATOL = 1e-13  # a plain step this small leaves an error below 1e-6, even at f_c
NEWTON_ATOL = 1e-9
# Where a radius is exactly 1, the residual is the square of the error, so rounding can
# keep Newton's method from converging. Its error there is about its step.
STALLED_ATOL = 5e-7
LINEAR_RTOL = 1e-5  # of the residual; Newton's next step corrects the rest
SHIFT = 1 + 1e-11  # keeps the system for a bare cycle from being singular
# Plain iteration goes on while it would finish in this many steps, which cost as much
# as a few of Newton's method.
PLAIN_STEPS = 120
MAX_NEWTON_STEPS = 200  # at f_c it only halves w at each
RESTART = 50  # vectors that GMRES keeps, and steps that BiCGSTAB is given
# Pairs for which a dense matrix is better, and possible.
DENSE = 24
MAX_DENSE = 2_000
MAX_FILL = 64  # entries of the Jacobian, for each edge, that may be written out


class Messages:
    """The message-passing equations between the cohorts of one graph."""

    def __init__(self, pairs: Pairs, cohort: Ints) -> None:
        self.n = len(cohort)
        count = int(cohort.max()) + 1
        # Each edge is seen from both its ends, and has a pair of cohorts from each.
        ends = np.concatenate(pairs)
        others = np.concatenate(pairs[::-1])
        codes = cohort[ends] * count + cohort[others]
        used = np.flatnonzero(np.bincount(codes, minlength=count**2))
        pair_index = np.zeros(count**2, np.int32)
        pair_index[used] = np.arange(len(used))
        # From (a, b) to (b, a).
        self.back = pair_index[used % count * count + used // count]
        shape = self.n, len(used)
        self.k: Any = sparse.csr_array(
            (np.ones(len(ends)), (ends, pair_index[codes])), shape
        )
        self.summed: Any = self.k.T.tocsr()
        # The same matrix by columns. Its rows are short, so this multiplies faster.
        self._k_by_columns: Any = self.summed.T
        self.totals: Floats = self.summed @ np.ones(self.n)
        # Both depend only on which nodes are retained at all, and are kept with that.
        self._sets: tuple[Mask, Ints] | None = None
        self._blocks: tuple[Mask, list[Ints]] | None = None

    def _log_P(self, w: Floats) -> Floats:
        return np.asarray(self._k_by_columns @ np.log1p(-w))

    def _step(self, phi: Floats, retained: Floats, w: Floats, near: bool) -> Floats:
        """Take one fixed-point step. `retained` is the sum of k phi for each pair.

        If `near` the threshold, a second form is used that avoids cancellation.
        """
        log_P = self._log_P(w)
        new = retained - self.summed @ (phi * np.exp(log_P)) / (1 - w)
        if near:
            small = (self.summed @ (phi * -np.expm1(log_P)) - retained * w) / (1 - w)
            new = np.where(w < 0.5, small, new)
        return np.asarray((new / self.totals).clip(0, 1 - MIN_U)[self.back])

    def _jacobian(self, weight: Floats, u: Any) -> Callable[[Floats], Floats]:
        """Return a function that multiplies by a step's Jacobian. `weight` is phi P."""
        own = self.summed @ weight
        scale = 1 / (u * self.totals)

        def times(x: Floats) -> Floats:
            x = x.ravel() / u
            product = self.summed @ (weight * (self._k_by_columns @ x)) - own * x
            return np.asarray((product * scale)[self.back])

        return times

    def solve(self, phi: Floats, above: Floats | None) -> Floats:
        """Return the largest solution w, starting from `above` if it is given.

        `above` is the solution for a phi that is no smaller. Fixed-point iteration is
        used while it converges quickly, and then Newton's method with BiCGSTAB or
        GMRES. Each step costs O(edges).
        """
        if above is None:
            w = np.full(len(self.back), 1 - MIN_U)
        else:
            w = above
        retained = self.summed @ phi
        last = np.inf
        for done in range(PLAIN_STEPS):
            before = w
            w = self._step(phi, retained, w, near=False)
            step = np.abs(w - before).max(initial=0)
            if step <= STEP_ATOL:
                return w
            # Once the rate has settled, it tells whether the steps left will do.
            rate = min(step / last, 1)
            if done > 8 and step * rate ** (PLAIN_STEPS - done) > STEP_ATOL:
                break
            last = step
        return self._solve_by_newton(phi, retained, w)

    def _solve_by_newton(self, phi: Floats, retained: Floats, w: Floats) -> Floats:
        """Refine w by Newton's method, until its step is negligible or stalls."""
        closest = None
        smallest_step = STALLED_ATOL
        for _ in range(MAX_NEWTON_STEPS):
            plain = self._step(phi, retained, w, near=True)
            before = w
            w = np.clip(self._newton(phi, w, plain), 0, 1 - MIN_U)
            step = np.abs(w - before).max()
            if step <= NEWTON_ATOL:
                return w
            if step <= smallest_step:
                closest = w
                smallest_step = step
        if closest is None:
            raise _convergence_error()
        return closest

    def _newton(self, phi: Floats, w: Floats, plain: Floats) -> Floats:
        """Take one Newton step from w, given the fixed-point step `plain`."""
        # Where u stays 0, as on a bare cycle, rounding is no residual.
        residual = np.where(plain < 1 - 10 * MIN_U, plain - w, 0)
        weight = phi * np.exp(self._log_P(w))
        size = len(w)
        if not residual.any():
            return plain
        slope = self._jacobian(weight, 1 - w)
        system = _operator(lambda x: SHIFT * x - slope(x), size)
        change = _solve_iteratively(system, residual)
        if change is None:  # long chains of cohorts, as in a lattice, are slow to mix
            change = self._solve_directly(weight, 1 - w, residual)
        return np.asarray(w + change)

    def _solve_directly(self, weight: Floats, u: Floats, residual: Floats) -> Floats:
        """Solve the Newton system by a sparse LU factorisation."""
        if np.sum(np.diff(self.k.indptr) ** 2.0) > MAX_FILL * self.totals.sum():
            raise _convergence_error()
        # An edge does not feed itself, so its own term is taken off the diagonal.
        products = self.summed @ _diagonal(weight) @ self.k
        products = products - _diagonal(self.summed @ weight)
        slope = (_diagonal(1 / (u * self.totals)) @ products @ _diagonal(1 / u)).tocsr()
        system = _diagonal(np.full_like(u, SHIFT)) - slope[self.back]
        try:
            return np.asarray(linalg.splu(system.tocsc()).solve(residual))
        except RuntimeError:
            raise _convergence_error() from None

    def giant(self, phi: Floats, w: Floats) -> float:
        """Return S, the largest giant among disconnected groups of cohorts."""
        inside = phi * -np.expm1(self._log_P(w))
        retains = phi > 0
        if self._sets is None or not np.array_equal(self._sets[0], retains):
            self._sets = retains, self._connected_sets(retains)
        totals = np.bincount(self._sets[1], inside[retains], minlength=1)
        return float(totals.max() / self.n)

    def _connected_sets(self, retains: Mask) -> Ints:
        """Label the retained nodes by their component in the graph of cohorts."""
        rows = self.k[np.flatnonzero(retains)]
        count, pairs = rows.shape
        # A graph of the retained nodes, then the pairs, each linked to its reverse.
        targets = (np.append(rows.indices, self.back) + count).astype(np.int32)
        ends = np.append(rows.indptr, rows.nnz + 1 + np.arange(pairs)).astype(np.int32)
        size = count + pairs
        links = sparse.csr_array((np.ones(len(targets)), targets, ends), (size, size))
        _, sets = csgraph.connected_components(links, directed=False)
        return sets[:count]

    def radius(self, phi: Floats) -> float:
        """Return the spectral radius of the equations, linearised about u = 1.

        It is the greatest radius of any irreducible block of messages. Within such a
        block it is a simple eigenvalue (Perron and Frobenius), and so is computed to
        full precision. In the whole matrix it can be a double one, which rounding moves
        by 1e-8, and that would decide on which side of 1 it lies.
        """
        retains = phi > 0
        if self._blocks is None or not np.array_equal(self._blocks[0], retains):
            self._blocks = retains, self._irreducible_blocks(retains)
        slope = self._jacobian(phi, 1.0)
        size = len(self.back)
        bounds = slope(np.ones(size))  # no radius exceeds its block's greatest row sum
        radius = 0.0
        for block in sorted(self._blocks[1], key=lambda x: -bounds[x].max()):
            if bounds[block].max() <= radius:
                break
            radius = max(radius, _radius_within(slope, size, block))
        return radius

    def _irreducible_blocks(self, retains: Mask) -> list[Ints]:
        """Return the irreducible blocks: the strong components of the message graph.

        At a retained node, the message along each edge feeds those that come back along
        all the other edges. To list those links would take the square of the degree.
        Two chains through the node's entries of k do the same in linear space: one
        leads to all earlier entries, and the other to all later ones.
        """
        rows = self.k[np.flatnonzero(retains)]
        size = len(self.back)
        incoming = rows.indices
        outgoing = self.back[rows.indices]
        node = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        # Entries that have a next one at the same node, and those next ones.
        left = np.append(node[1:] == node[:-1], False)[: rows.nnz]
        right = np.roll(left, 1)
        earlier = np.arange(size, size + rows.nnz, dtype=np.int32)
        later = earlier + rows.nnz
        repeated = rows.data > 1  # several edges to one cohort feed each other
        links = [
            (incoming[repeated], outgoing[repeated]),
            (incoming[right], earlier[left]),
            (earlier[right], earlier[left]),
            (earlier, outgoing),
            (incoming[left], later[right]),
            (later[left], later[right]),
            (later, outgoing),
        ]
        labels = _strong_components(links, size + 2 * rows.nnz)
        # A message lives on if it is on a cycle: with others, or by feeding itself.
        recurs = np.bincount(labels)[labels[:size]] > 1
        recurs[incoming[repeated & (incoming == outgoing)]] = True
        alive = np.flatnonzero(recurs)
        alive = alive[np.argsort(labels[alive], kind="stable")]
        starts = np.flatnonzero(np.diff(labels[alive])) + 1
        if len(alive):
            return np.split(alive, starts)
        return []


def _strong_components(links: list[tuple[Ints, Ints]], size: int) -> Ints:
    """Label the strongly connected components. `links` is emptied to save memory."""
    tails = np.concatenate([tail for tail, _ in links], dtype=np.int32)
    heads = np.concatenate([head for _, head in links], dtype=np.int32)
    links.clear()
    graph = sparse.csr_array((np.ones(len(tails), bool), (tails, heads)), (size, size))
    del tails, heads
    return csgraph.connected_components(graph, connection="strong")[1]


def _radius_within(slope: Callable[[Floats], Floats], size: int, block: Ints) -> float:
    """Return the Perron eigenvalue of one irreducible block, by ARPACK or LAPACK."""

    def times(x: Floats) -> Floats:
        whole = np.zeros(size)
        whole[block] = x.ravel()
        return slope(whole)[block]

    sums = times(np.ones(len(block)))
    if np.ptp(sums) < 1e-12:  # the row sums bound it from both sides
        return float(sums.max())
    if len(block) > DENSE:
        with suppress(linalg.ArpackError):
            found = linalg.eigs(
                _operator(times, len(block)),
                1,
                which="LR",
                v0=sums,
                tol=1e-11,
                maxiter=200 if len(block) <= MAX_DENSE else 2_000,
                return_eigenvectors=False,
            )
            return float(found[0].real)
    if len(block) > MAX_DENSE:
        raise _convergence_error()
    matrix = [times(unit) for unit in np.eye(len(block))]
    return float(np.linalg.eigvals(matrix).real.max())


def _solve_iteratively(system: Any, right: Floats) -> Floats | None:
    """Solve a linear system by Krylov iteration.

    Return None if it does not converge.
    """
    scale = np.hypot.reduce(right)  # a norm that does not underflow
    right = right / scale  # BiCGSTAB takes small numbers for a breakdown
    with np.errstate(all="ignore"):
        x, _ = linalg.bicgstab(system, right, atol=LINEAR_RTOL, maxiter=RESTART)
        if np.linalg.norm(system @ x - right) <= LINEAR_RTOL:
            return np.asarray(x * scale)
    # GMRES has costlier steps, but its residual never grows.
    x, failed = linalg.gmres(
        system, right, atol=LINEAR_RTOL, restart=RESTART, maxiter=8
    )
    if failed:
        return None
    return np.asarray(x * scale)


def _operator(function: Callable[[Floats], Floats], size: int) -> Any:
    make: Any = linalg.LinearOperator
    return make((size, size), function, dtype=float)


def _diagonal(values: Floats) -> Any:
    return sparse.dia_array((values[None], [0]), (len(values),) * 2)


def _convergence_error() -> AgeFailError:
    return AgeFailError(
        "The messages between the cohorts did not converge. Try fewer cohorts."
    )
