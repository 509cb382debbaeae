"""The compiled engine against stock ANDES, and what each promises on its own."""

from dataclasses import replace

import numpy as np
import pytest

from tep_ray import InputError, load_scenario
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.compiler.stored import program_of
from tep_ray.dynamics.engine import integrator
from tep_ray.dynamics.engines import prepare, simulator_for, uses_stock_andes
from tep_ray.dynamics.protocol import Run
from tep_ray.dynamics.stock import simulate_run
from tep_ray.grid.interface import line_fault
from tep_ray.scenario.contingencies import Contingency
from tests.studies import ANY_VOLTAGE, andes_example, angle_difference_deg, network_of, table_2

SHORT = {"simulation.duration_s": 1}
SMALL = ["kundur/kundur_full.xlsx", "ieee14/ieee14_wt3.xlsx"]
LARGER = ["ieee39/ieee39_full.xlsx", "npcc/npcc.xlsx"]
REQUIRED = SMALL + LARGER
EVENTS = [
    {"kind": "fault", "bus": 16, "trip": [(15, 16)]},
    {"kind": "bipole_block", "link": "HVDC19"},
    {"kind": "monopole_block", "link": "HVDC19"},
    {"kind": "commutation_failure", "link": "HVDC19"},
    {"kind": "plant_trip", "plant": "G32"},
    {"kind": "plant_trip", "plant": "W34"},
]
OTHER_MODELS = {"EXAC2": {"KA": 10, "KB": 1, "VLR": 20}, "SEXS": {"TE": 0.05}}


def difference_deg(network, point, contingency):
    [ours] = simulator_for(network).simulate(np.array([point]), contingency, record=True)
    theirs = simulate_run(Run(network, point, contingency, record=True))
    assert not program_of(network.case).unsupported
    assert (ours.verdict, theirs.verdict) == ("stable", "stable"), (ours.detail, theirs.detail)
    assert np.degrees(np.ptp(theirs.trajectory.angle_rad, axis=0).max()) > 1
    return angle_difference_deg(ours.trajectory, theirs.trajectory)


def two_area(models=None, **overrides):
    scenario = load_scenario("two_area", overrides)
    sets = scenario.dynamics.models
    changed = {**sets, "kundur": {"GENROU": sets["kundur"]["GENROU"], **models}} if models else sets
    scenario = scenario.model_copy(
        update={"dynamics": scenario.dynamics.model_copy(update={"models": changed})}
    )
    network = network_of(scenario)
    return network, optimal_dispatch(network, 450).point


@pytest.mark.parametrize(
    "event",
    EVENTS,
    ids=lambda event: f"{event['kind']} {event.get('plant', '')}",
)
def test_engines_agree_within_a_degree_on_ieee39(event):
    network = table_2(2)
    assert difference_deg(network, optimal_dispatch(network, 1700).point, Contingency(name="x", **event)) < 1


@pytest.mark.parametrize("name", [*SMALL, *(pytest.param(name, marks=pytest.mark.long) for name in LARGER)])
def test_engines_agree_within_a_degree_on_andes_cases(name):
    assert difference_deg(*andes_example(name)) < 1


@pytest.mark.parametrize("model", OTHER_MODELS)
def test_engines_agree_on_models_that_no_andes_case_has(model):
    network, point = two_area({model: OTHER_MODELS[model]}, **SHORT)
    assert difference_deg(network, point, network.case.contingencies[1]) < 1


@pytest.mark.parametrize("name", ["kundur/kundur_wtdta1.xlsx", "ieee14/ieee14_solar.xlsx"])
def test_a_case_that_lists_parameters_which_andes_copies_from_elsewhere_compiles(name):
    assert program_of(andes_example(name)[0].case).unsupported == ()


def test_a_trip_that_cuts_off_a_plant_and_a_plant_without_models_agree_too():
    network, point = two_area(**SHORT)
    plants = network.case.plants
    case = replace(network.case, plants=replace(plants, models=(*plants.models[:3], {})), like=None)
    cut = Contingency(name="cut", kind="fault", bus=6, trip=[(2, 6)], duration_s=0.02, x_pu=0.1)
    network = replace(
        network, case=case, circuits=network.circuits * 2 - (np.arange(len(network.circuits)) == 1)
    )
    assert difference_deg(network, point, cut) < 1
    assert "negative loads: G4" in prepare([case])[0].text


@pytest.mark.parametrize("engine", ["compiled", "andes"])
def test_a_trip_that_separates_the_areas_is_a_loss_of_synchronism(engine):
    network, _ = two_area(engine=engine)
    split = Contingency(name="split", kind="fault", bus=7, trip=[(7, 8), (7, 8)], duration_s=0.02, x_pu=1)
    [outcome] = simulator_for(network).simulate(np.array([[800, 800, 570, 570, 300.0]]), split)
    assert (outcome.verdict, outcome.critical_machines) == ("unstable", ("G1", "G2"))


@pytest.mark.parametrize(("bus", "trip"), [(19, (16, 19)), (2, (2, 3))])
def test_the_voltages_return_in_andes_once_a_bolted_fault_clears(bus, trip):
    network, fault = table_2(2), Contingency(name="x", kind="fault", bus=bus, trip=[trip])
    run = simulate_run(Run(network, optimal_dispatch(network, 1700).point, fault, True, 0.25)).trajectory
    assert run.bus_voltage_pu[-1, network.synchronous].min() > 0.9


def test_the_engines_agree_where_several_buses_go_dark():
    network, point = two_area(**SHORT)
    cut = Contingency(name="x", kind="fault", bus=5, trip=[(5, 6)], duration_s=0.05, islands_trip=True)
    assert difference_deg(network, point, cut) < 1


def test_a_lanes_result_does_not_depend_on_its_neighbours_or_on_what_ran_before():
    network = table_2(5)
    points = np.array([optimal_dispatch(network, mw).point for mw in np.linspace(2000, 8300, 11)])
    simulator, block = simulator_for(network), network.case.contingencies[1]
    together = simulator.simulate(points, block, record=True)
    assert {"stable", "unstable"} <= {outcome.verdict for outcome in together}
    simulator.simulate(points * 3, network.case.contingencies[2])
    for point, outcome in zip(points, together, strict=True):
        [alone] = simulator.simulate(np.array([point]), block, record=True)
        assert (alone.verdict, alone.margin) == (outcome.verdict, outcome.margin)
        assert np.array_equal(alone.trajectory.angle_rad, outcome.trajectory.angle_rad)


def test_contingencies_that_share_a_pack_fare_as_each_does_alone(monkeypatch):
    network = table_2(2)
    corridors = [(16, 17), (15, 16), (1, 2), (8, 9), (2, 3), (17, 18), (3, 4), (4, 5), (5, 6)]
    contingencies = [
        *network.case.contingencies,
        *(line_fault(*ends) for ends in corridors),
        *(
            Contingency(name=f"slow {bus}", kind="fault", bus=bus, duration_s=0.4)
            for bus in (1, 6, 16, 29, 39)
        ),
        *(Contingency(name=name, kind="plant_trip", plant=name) for name in network.case.plants.names[:3]),
        *(line_fault(2, 3).model_copy(update={"duration_s": s}) for s in (0.02, 0.051, 0.13)),
        Contingency(name="dark", kind="bus_trip", bus=12),
    ]
    point, packs, integrate = optimal_dispatch(network, 2000).point, [], integrator.integrate
    alone = [simulator_for(network).simulate(point[None], c, False, 5, True)[0] for c in contingencies]
    monkeypatch.setattr(integrator, "integrate", lambda *arguments: packs.append(integrate(*arguments)))
    shared = list(simulator_for(network).run([Run(network, point, c, window_s=5) for c in contingencies]))
    assert {outcome.verdict for outcome in alone} >= {"stable", "unstable"}
    assert [replace(o, trajectory=None).__dict__ for o in shared] == [
        replace(o, trajectory=None).__dict__ for o in alone
    ]
    assert len(packs) == -(-len(contingencies) // 8)


def test_faults_beside_the_wind_farm_always_end_and_a_failure_is_never_stable():
    network = table_2(2)
    points = np.array([optimal_dispatch(network, mw).point for mw in (500, 1400, 2500, 3800)])
    simulator, verdicts = simulator_for(network), set()
    for bus in (34, 20, 19):
        for x_pu in (1e-6, 1e-4, 1e-3, 0.01, 0.1):
            for clearing_s in (0.01, 0.05, 0.1, 0.2, 0.5):
                fault = Contingency(name="x", kind="fault", bus=bus, x_pu=x_pu, duration_s=clearing_s)
                for outcome in simulator.simulate(points, fault, record=True):
                    run = outcome.trajectory
                    verdicts.add(outcome.verdict)
                    assert np.isfinite(run.angle_rad).all()
                    if outcome.secure:
                        assert run.time_s[-1] >= 5 - 1e-6
                        assert np.ptp(run.angle_rad, axis=1).max() < 1.5 * np.pi
    assert {"stable", "unstable"} <= verdicts <= {"stable", "unstable", "solver_failure"}


@pytest.mark.parametrize("engine", ["compiled", "andes"])
def test_a_link_that_cannot_be_fed_is_a_solver_failure_and_not_instability(engine):
    scenario = load_scenario("two_area", {"engine": engine, "simulation.duration_s": 1, **ANY_VOLTAGE})
    link = scenario.links[0].model_copy(update={"from_bus": 8, "to_bus": None})
    network = network_of(scenario.model_copy(update={"links": (link,)}))
    trips = [(7, 8), (8, 9)]
    starve = Contingency(name="x", kind="fault", bus=8, trip=trips, duration_s=0.01, x_pu=10, ramp_s=0)
    [outcome] = simulator_for(network).simulate(np.array([[850, 850, 950, 950, 800.0]]), starve)
    assert ((outcome.from_start or outcome).verdict, outcome.secure) == ("solver_failure", False)


def test_a_model_that_cannot_be_compiled_falls_back_to_andes_with_a_warning():
    network, point = two_area({"ACE": {}}, **{"simulation.duration_s": 0.3})
    [warning, *_] = prepare([network.case])
    assert "plant G1 (GENROU, ACE) uses a Sampling block" in warning.text
    assert uses_stock_andes(network.case)
    assert simulator_for(network).simulate(np.array([point]), None)[0].verdict == "stable"


def test_a_limit_that_a_dispatch_starts_beyond_is_named():
    network, point = two_area({"SEXS": {"TE": 0.05, "EMIN": 4}})
    [outcome] = simulator_for(network).simulate(point[None], None)
    assert outcome.verdict == "failed_initialisation" and "SEXS.EMIN of plant G" in outcome.detail


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ({"SEX": {}}, "plant G1: ANDES has no dynamic model SEX; did you mean SEXS?"),
        ({"SEXS": {"emax": 3}}, "SEXS has no parameter emax; did you mean EMAX?"),
        ({"SEXS": {"K": "high"}}, "SEXS.K: 'high' is not a number"),
        ({"IEEEST": {"MODE": 1}}, "IEEEST needs a model of ANDES's group Exciter in the same plant"),
        ({"SEXS": {}, "IEEEST": {"MODE": 9}}, "IEEEST.MODE must be one of"),
        ({"GENCLS": {}}, "needs exactly one machine or converter model"),
        ({"SEXS": {}, "IEEEST": {"MODE": 1, "busr": 77}}, "bus 77 does not exist"),
        ({"EXST1": {"KA": 0}}, "plant G1: EXST1.KA is 0, but it must be positive"),
    ],
)
def test_bad_dynamic_data_name_the_plant_and_the_cause(models, message):
    with pytest.raises(InputError) as error:
        prepare([two_area(models)[0].case])
    assert message in str(error.value)
