"""How ANDES is made to step: against ANDES as it comes, and against much shorter steps."""

import numpy as np
import pytest
from andes.routines.tds import TDS

from tep_ray.dynamics import stock, stock_newton
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import Run
from tep_ray.dynamics.stock import simulate_run
from tep_ray.dynamics.stock_newton import STEPS_KEPT, extrapolated
from tep_ray.scenario.contingencies import Contingency
from tests.dynamics.test_engines import two_area
from tests.studies import angle_difference_deg

FAULT = Contingency(name="fault", kind="fault", bus=6, duration_s=0.08, x_pu=0.05)
AT_FULL_OUTPUT = {"R": 0.04, "T1": 0.5, "VMAX": 0.85}


def run_of(seconds, exciter=None, **settings):
    models = {"SEXS": exciter or {"K": 100, "TATB": 0.2, "TB": 10, "TE": 0.05}, "TGOV1": AT_FULL_OUTPUT}
    network, point = two_area(models, **{"simulation.duration_s": seconds}, **settings)
    return Run(network, point, FAULT, record=True)


def test_quick_steps_reach_the_same_solution_with_fewer_residuals(monkeypatch):
    run, evaluate, calls = run_of(3), TDS.fg_update, []
    monkeypatch.setattr(TDS, "fg_update", lambda *each, **named: calls.append(evaluate(*each, **named)))
    quick, quick_calls = simulate_run(run), len(calls)
    monkeypatch.setattr(stock, "QuickSteps", lambda system: system.TDS.itm_step)
    plain = simulate_run(run)
    assert np.degrees(np.ptp(plain.trajectory.angle_rad, axis=0).max()) > 5
    assert angle_difference_deg(quick.trajectory, plain.trajectory) < 0.005
    assert quick_calls < 0.7 * (len(calls) - quick_calls)


@pytest.mark.parametrize("wrong", [np.nan, 1e3])
def test_a_useless_guess_changes_neither_the_verdict_nor_the_steps(monkeypatch, wrong):
    run = run_of(0.6)
    expected = simulate_run(run)
    monkeypatch.setattr(stock_newton, "extrapolated", lambda past: past[-1] * wrong)
    outcome = simulate_run(run)
    assert outcome.verdict == expected.verdict == "stable"
    assert outcome.trajectory.time_s == pytest.approx(expected.trajectory.time_s)
    assert angle_difference_deg(outcome.trajectory, expected.trajectory) < 0.005


def test_a_guess_continues_a_polynomial_and_stays_on_a_limit():
    time_s, random = 0.03 * np.arange(STEPS_KEPT + 1), np.random.default_rng(1)
    curves = np.polynomial.polynomial.polyval(1 + time_s, random.uniform(0.5, 1, (5, 20))).T
    assert extrapolated(curves[:-1]) == pytest.approx(curves[-1], abs=1e-10)
    limited = np.minimum(curves, curves[-3])
    assert extrapolated(limited[:-1]).tolist() == limited[-1].tolist()


@pytest.mark.parametrize(("gain", "lag_s", "out_by_deg"), [(400, 0.01, 10), (200, 1e-4, 0.6)])
def test_a_fast_exciter_keeps_its_ceiling(monkeypatch, gain, lag_s, out_by_deg):
    """Against steps of 1/600 s. ANDES as it comes lets it pass."""
    exciter = {"K": gain, "TATB": 1, "TB": 10, "TE": lag_s, "EMIN": 0, "EMAX": 5}
    run, fine = run_of(1, exciter), run_of(1, exciter, **{"simulation.step_s": 1 / 600})
    [exact] = simulator_for(fine.network).simulate(fine.point[None], FAULT, record=True)
    assert angle_difference_deg(exact.trajectory, simulate_run(run).trajectory) < 0.3
    monkeypatch.setattr(stock, "keeps_limits", lambda system: True)
    assert angle_difference_deg(exact.trajectory, simulate_run(run).trajectory) > out_by_deg
