"""Fewer and cheaper iterations for ANDES's steps. Its equations, limiters and tolerance stay as they are.

Only where Newton's method starts, and the matrix that it iterates with, are ours. Neither moves the solution
of a step, and neither takes anything from the compiled engine.
"""

from collections import deque
from typing import Any

import numpy as np

from tep_ray.values import Floats, Ints

STEPS_KEPT = 7  # for a polynomial of up to the fifth degree
SLOW = 0.1  # of the correction before: a larger one asks for a new Jacobian
OWN_RENEWAL = 4  # iterations, after which ANDES renews it anyway


class QuickSteps:
    """Stands in for `TDS.itm_step`, and has ANDES take the step."""

    def __init__(self, system: Any) -> None:
        self._system, tds = system, system.TDS
        self._step, self._residual = tds.itm_step, tds.fg_update
        self._past: deque[Floats] = deque(maxlen=STEPS_KEPT)
        self._spacing = (0.0, 0.0)  # the step, and the last event, that those solutions share
        self._guess: Floats | None = None
        self._renewed = False
        tds.fg_update = self._evaluate
        _KeptFactors(tds)

    def __call__(self) -> bool:
        tds, dae = self._system.TDS, self._system.dae
        if (spacing := (float(tds.h), float(tds._last_switch_t))) != self._spacing:
            self._past.clear()
        guessed = len(self._past) > 2
        self._spacing, self._renewed = spacing, False
        self._guess = extrapolated(np.array(self._past)) if guessed else None
        ended = tds.busted
        converged = bool(self._step())
        if guessed and not converged:  # a bad guess must not become a verdict
            tds.busted = ended
            converged = bool(self._step())
        if converged:
            self._past.append(np.append(dae.x, dae.y))
        else:
            self._past.clear()
        return converged

    def _evaluate(self, models: Any) -> None:
        """ANDES has noted where a step begins by the time that it first asks for a residual."""
        system, tds = self._system, self._system.TDS
        if self._guess is not None:
            system.dae.x[:], system.dae.y[:] = np.split(self._guess, [system.dae.n])
            system.vars_to_models()
            self._guess = None
        self._residual(models)
        if not self._renewed and 0 < tds.niter < OWN_RENEWAL:
            before, latest = (abs(float(each)) for each in tds.mis_inc[-2:])
            if latest > max(SLOW * before, tds.config.tol):
                system.j_update(models)
                tds.solver.worker.factorize = self._renewed = True


def extrapolated(past: Floats) -> Floats:
    """The next of equally spaced `[step, variable]` rows, by Newton's backward differences.

    Each variable's series ends before its smallest term, so one that has met a limit, or only holds noise,
    stays where it is.
    """
    terms = np.array([np.diff(past[-order - 1 :], order, axis=0)[0] for order in range(len(past))])
    degree = np.abs(terms[1:]).argmin(axis=0)
    return terms.sum(axis=0, where=np.arange(len(terms))[:, None] <= degree)


class _KeptFactors:
    """ANDES would assemble and factorise the same matrix in every iteration.

    It also leaves the rows of states at their anti-windup limits as if they were free. Each iteration then
    lifts them off the limit again, and a grid with governors at full output needs seven for a step.
    """

    def __init__(self, tds: Any) -> None:
        self._solver = tds.solver.worker
        self._assemble, self._factorise = tds.method.calc_jac, self._solver._numeric
        self._assembled_for: tuple[float, bytes] | None = None
        self._factorised = None
        tds.method.calc_jac, self._solver._numeric = self._matrix, self._factors

    def _matrix(self, tds: Any, *blocks: Any) -> Any:
        held = [rows for limiter in tds.system.antiwindups for rows, _, _ in limiter.x_set]
        rows = np.concatenate([np.zeros(0, np.int64), *held])
        # Only those that began the step there. One that an iteration threw there must be free to return.
        rows = rows[tds.system.dae.x[rows] == tds.x0[rows]]
        wanted = float(tds.h), rows.tobytes()
        if wanted == self._assembled_for and not self._solver.factorize:
            return tds.Ac
        self._assembled_for = wanted
        return _holding(self._assemble(tds, *blocks), rows)

    def _factors(self, matrix: Any, ordering: Any) -> Any:
        if matrix is self._factorised:
            return self._solver.N
        factors, self._factorised = self._factorise(matrix, ordering), matrix
        return factors


def _holding(matrix: Any, rows: Ints) -> Any:
    """With only the diagonal left of these rows. The zeros stay in its pattern."""
    from andes.shared import matrix as dense

    if len(rows):
        row, column, value = (np.ravel(each) for each in (matrix.I, matrix.J, matrix.V))
        matrix.V = dense(np.where(np.isin(row, rows) & (row != column), 0.0, value))
    return matrix
