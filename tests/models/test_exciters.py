"""Exciters that once gave a limit that was too high. Each is set beside a record that means the same."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import tep_ray
from tep_ray.dynamics.engines import simulator_for
from tep_ray.importers import import_grid
from tests.studies import ANY_VOLTAGE, with_own_dispatch

FAULTS = Path(__file__).parent / "faults"


def limit_mw(dyr):
    """That of synchronism. With no stabiliser, a swing grows first."""
    growing = [{"contingency": "fault", "kind": "growing_swing"}]
    changes = {"dynamics.source": str(FAULTS / dyr), "exceptions": growing}
    limit = tep_ray.ttc(FAULTS / "one_machine.yaml", 1, overrides=changes)
    assert limit.limited_by == "stability"
    return limit.ttc_mw


def voltages(dyr, faulted):
    scenario = import_grid(FAULTS / "two_machines.raw", FAULTS / dyr)
    assert not [warning for warning in scenario.warnings if "dropped" in warning]
    network, point, fault = with_own_dispatch(tep_ray.load_scenario(scenario, ANY_VOLTAGE))
    [outcome] = simulator_for(network).simulate(point[None], fault if faulted else None, record=True)
    assert (outcome.from_start or outcome).secure, outcome.detail
    return outcome.trajectory.bus_voltage_pu


@pytest.mark.parametrize(
    ("dyr", "alike", "right_mw"),
    [
        ("exst1/exst1.dyr", "exst1/same_as_esst1a.dyr", 681),
        ("vrmax0/zero.dyr", "vrmax0/as_psse_sets_it.dyr", 674),
        ("scrx/bus_fed.dyr", "scrx/bus_fed_limits_as_esst1a.dyr", 688),
    ],
)
def test_a_ceiling_limits_the_transfer(dyr, alike, right_mw):
    assert (limit_mw(dyr), limit_mw(alike)) == approx((right_mw, right_mw), rel=0.005)


def test_esac1a_has_its_rate_feedback_and_its_ceiling():
    assert limit_mw("esac1a/esac1a.dyr") == approx(limit_mw("esac1a/same_as_exac1.dyr"), abs=2)
    at_a_fine_step = (667.3, 663.2)  # of 1/480 s
    limits = limit_mw("esac1a/esac1a.dyr"), limit_mw("esac1a/other_kf_vrmax.dyr")
    assert limits == approx(at_a_fine_step, abs=1.5)


@pytest.mark.parametrize("dyr", ["exac2/exac2.dyr", "exac2/exac2_kh.dyr"])
def test_exac2_runs_flat(dyr):
    assert np.ptp(voltages(dyr, faulted=False), axis=0).max() < 1e-6


def test_ieeet2_acts_nearly_as_ieeet1():
    first, second = (voltages(f"ieeet2/{name}.dyr", faulted=True) for name in ("ieeet1", "ieeet2"))
    assert 0 < np.abs(first - second).max() < 0.01


def test_ieeet3_is_read_in_the_order_of_psse():
    [read] = [
        models["IEEET3"]
        for models in import_grid(
            FAULTS / "one_machine.raw", FAULTS / "ieeet3/psse_order.dyr"
        ).dynamics.models.values()
        if "IEEET3" in models
    ]
    assert (read["KE"], read["KF"], read["VBMAX"]) == (1, 0.02, 2.82)
