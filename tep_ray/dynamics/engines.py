"""Choose a case's engine, and get it ready."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from tep_ray.dynamics.compiler.stored import is_compiled, program_of
from tep_ray.dynamics.protocol import Simulator
from tep_ray.dynamics.start import check_plants, has_impossible_values
from tep_ray.errors import InputError
from tep_ray.grid.ac import power_flow
from tep_ray.grid.case import Case, Network
from tep_ray.grid.slack import unsimulated_plants
from tep_ray.models.output_range import ROUNDING_MW, output_range_mw
from tep_ray.notices import Notice
from tep_ray.numerics.cache import kernel_folder, locked
from tep_ray.numerics.garbage import seldom_collecting
from tep_ray.scenario.messages import some

if TYPE_CHECKING:
    from tep_ray.dynamics.engine.simulator import CompiledSimulator

FEW_PLANTS = 10  # compile so quickly that the check of their start can wait for that


def uses_stock_andes(case: Case) -> bool:
    """Whether it was asked for, or a model leaves no choice."""
    if case.method.security != "dynamic":
        return False
    return case.method.engine == "andes" or bool(program_of(case).unsupported)


def simulator_for(network: Network) -> Simulator:
    case = network.case
    if case.method.engine == "andes" or program_of(case).unsupported:
        from tep_ray.dynamics.stock import StockSimulator

        return StockSimulator(network)
    return compiled_simulator(network)


def compiled_simulator(network: Network) -> "CompiledSimulator":
    """numba compiles on first use. Doing that under the lock keeps a node's workers from all doing it."""
    from tep_ray.dynamics.engine.simulator import CompiledSimulator, compile_kernels

    if not _integrator_is_compiled():
        with locked(kernel_folder()):
            if not _integrator_is_compiled():
                compile_kernels(network)
                (kernel_folder() / "integrator-ready").touch()
    return CompiledSimulator(network)


@seldom_collecting()
def prepare(cases: Iterable[Case], notify: Callable[[str], None] | None = None) -> tuple[Notice, ...]:
    """Check the dynamic data and compile what is not in the cache. Return what the user must be told."""
    cases = list(cases)
    if not cases or cases[0].method.security != "dynamic":
        return ()
    for case in cases:
        _check_slack(case)
    compiled = cases[0].method.engine == "compiled"
    is_ready = all(map(is_compiled, cases)) and _integrator_is_compiled()
    unchecked = {case.plants.names: case for case in cases}
    for names, case in list(unchecked.items()):
        if has_impossible_values(case) or (len(names) > FEW_PLANTS and not is_ready):
            check_plants(unchecked.pop(names))
    if not is_ready:
        _compile(cases, notify or (lambda _: None))
    notices: list[Notice] = []
    for case in cases:
        unsupported = program_of(case).unsupported
        if not unsupported and _stays_at_rest(case):
            unchecked.pop(case.plants.names, None)
        notices += [
            Notice.simulation(
                "stock_andes",
                f"The compiled engine cannot take {reason}, so stock ANDES simulates this grid, "
                "thousands of times more slowly.",
                "Replace that model to get the speed back.",
            )
            for reason in unsupported * compiled
        ]
    for case in unchecked.values():
        check_plants(case)
    bare = {
        name: None for c in cases for name, m in zip(c.plants.names, c.plants.models, strict=True) if not m
    }
    if bare:
        notices.append(
            Notice.simulation(
                "plant_without_model",
                f"Plants without dynamic models are simulated as negative loads: {some(bare)}.",
            )
        )
    if apart := dict.fromkeys(name for case in cases for name in unsimulated_plants(case)):
        notices.append(
            Notice.security(
                "island_not_simulated",
                f"Only the island of the slack, bus {cases[0].bus_ids[cases[0].slack]}, is simulated. "
                "Plants in other islands are dispatched, but their stability is not simulated: "
                f"{some(apart)}.",
            )
        )
    notices += _range_notices(cases)
    return tuple(dict.fromkeys(notices))


def _compile(cases: list[Case], notify: Callable[[str], None]) -> None:
    """What the first simulation would do by itself, a step at a time so that the user can follow."""
    from tep_ray.dynamics.andes_setup import andes_options
    from tep_ray.dynamics.engine.layout import layout_of

    def tell(step: int, what: str) -> None:
        notify(f"Compiling the simulator, once for this grid and machine. Step {step} of 4: {what}")

    tell(1, "ANDES's model library")
    andes_options()
    tell(2, f"the equations of {len(cases[-1].plants.names):,} plants")
    supported = [case for case in cases if not program_of(case).unsupported]
    tell(3, "their machine code")
    for case in supported:
        layout_of(case.skeleton)
    tell(4, "the power flow and the integrator")  # which `_stays_at_rest` then runs


def _check_slack(case: Case) -> None:
    plants = case.plants
    if not any(plants.models[plant] for plant in np.flatnonzero(plants.bus == case.slack)):
        raise InputError(
            f"dynamics.models: no plant at the slack bus, {case.bus_ids[case.slack]}, has dynamic models. "
            "Give it some, choose another `grid.slack_bus`, or set `security: adequacy`."
        )


def _integrator_is_compiled() -> bool:
    return (kernel_folder() / "integrator-ready").exists()


def _range_notices(cases: list[Case]) -> Iterator[Notice]:
    if narrowed := dict.fromkeys(name for case in cases for name in case.plants.narrowed):
        text = f"The range of output is narrowed to what the plant's controls allow: {some(narrowed)}."
        yield Notice.note("narrowed_output_range", text)
    contradicted = {
        plants.names[k]: None
        for plants in (case.plants for case in cases)
        for k, (low, high) in enumerate(map(output_range_mw, plants.models, plants.mva.tolist()))
        if plants.max_mw[k] > high + ROUNDING_MW
        or (plants.min_mw[k] < low - ROUNDING_MW and plants.max_mw[k] >= low)
    }
    if contradicted:
        yield Notice.simulation(
            "output_beyond_controls",
            "The stated output of these plants lies beyond what their controls allow. They may run at it, "
            f"but have no room to move further: {some(contradicted)}.",
            "Correct the output or the governor's limits.",
        )


def _stays_at_rest(case: Case) -> bool:
    """Return whether one of a few even dispatches does. Refuse the dynamic data if they prevent it."""
    plants, network = case.plants, case.network(np.ones(len(case.candidate_row), np.int64))
    link_mw = np.clip(0, case.links.min_mw, case.links.max_mw)
    needed_mw = -case.injection_mw(np.concatenate([plants.min_mw, link_mw])).sum()
    room = plants.max_mw - plants.min_mw
    loading = np.clip(needed_mw / (room.sum() or 1) * np.array([0.9, 1, 1.1]), 0, 1)
    points = np.array([np.concatenate([plants.min_mw + share * room, link_mw]) for share in loading])
    outcomes = [each.from_start or each for each in compiled_simulator(network).simulate(points, None)]
    verdicts = {outcome.verdict for outcome in outcomes}
    if "stable" not in verdicts and verdicts & {"failed_initialisation", "solver_failure"}:
        check_plants(case, [flow for flow in power_flow(network, points) if flow])
    if verdicts == {"failed_initialisation"}:
        raise InputError(
            f"dynamics.models: the initial values are not at rest: {outcomes[1].detail}. Correct that "
            "model's limits or gains, remove the plant's models so that it counts as a negative load, "
            "or set `security: adequacy`."
        )
    return "stable" in verdicts
