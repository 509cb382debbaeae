"""The critical AC cut-set after link blocking: step 1 of section 2.2."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.protocol import Outcome, Verdict
from tep_ray.errors import InputError
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.interface import all_corridors, ties
from tep_ray.numerics.threads import one_thread
from tep_ray.planning.words import VERDICTS
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.rows import Corridor
from tep_ray.scenario.schema import Interface, Scenario
from tep_ray.scenario.study_years import with_study_year
from tep_ray.study.subject import (
    Notes,
    Notify,
    PlanSource,
    Subject,
    check_year,
    dynamic_scenario,
    plan_of,
    prepare_engine,
)
from tep_ray.transfer.cutset import Cut, extend_area, ranked_cuts
from tep_ray.values import Floats, Record

LOADINGS = (1, 0.5, 0.25, 0.1)  # of a link's rating, tried in turn where the base dispatch hardly uses it
MOST_ALTERNATIVES = 4


class CutSet(Record):
    """Corridors, exporting end first, that part the grid in every year and with every candidate built."""

    corridors: tuple[Corridor, ...]
    exporting_buses: tuple[int, ...]
    exporting_bus: int  # the blocked link's rectifier
    energy_mw_rad: float  # the peak of the potential energy in these corridors
    link: str
    link_mw: float
    verdict: Verdict


class CriticalInterface(Notes, CutSet):
    """The cut-set that takes up the most potential energy, and the runners-up."""

    year: int
    snapshot: str
    alternatives: tuple[CutSet, ...]


@one_thread()
def interface(
    scenario: str | Path | Scenario,
    year: int | None = None,
    *,
    plan: PlanSource = None,
    snapshot: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    notify: Notify = None,
) -> CriticalInterface:
    """Block each link and rank the cut-sets, in `year` or else in the first year with a link that can run."""
    unparted = dynamic_scenario(scenario, overrides, interface={"corridors": "auto"})
    return _critical_interface(unparted, year, plan, snapshot, notify)


def resolve_interface(scenario: Scenario, *, notify: Notify = None) -> Scenario:
    """The scenario with `corridors: auto` replaced by the critical cut-set, if the study needs one."""
    if scenario.interface is None or scenario.interface.corridors != "auto" or scenario.security != "dynamic":
        return scenario
    found = _critical_interface(scenario, None, None, None, notify)
    given = scenario.interface.exporting_bus
    listed = Interface(
        corridors=found.corridors, exporting_bus=found.exporting_bus if given is None else given
    )
    note = (
        f"The interface {', '.join(f'{a}-{b}' for a, b in found.corridors)} is the critical cut-set after "
        f"blocking {found.link} at {found.link_mw:,.0f} MW in year {found.year}, before any plan."
    )
    return scenario.model_copy(update={"interface": listed, "assumptions": (*scenario.assumptions, note)})


def _critical_interface(
    scenario: Scenario, year: int | None, plan: PlanSource, snapshot: str | None, notify: Notify
) -> CriticalInterface:
    check_year(scenario, year)
    horizon = build_horizon(with_study_year(scenario, year))
    subject, obstacles = Subject(horizon, plan_of(horizon, plan), (), ()), []
    for number in scenario.evaluated_years if year is None else [year]:
        found, t = [], horizon.stage_year(number) - 1
        for position in subject.snapshots(snapshot):
            network = horizon.cases[t][position].network(subject.plan[t])
            for link, name in enumerate(network.case.links.names):
                subject = replace(subject, notices=prepare_engine([network.case], notify))
                cuts = _after_blocking(scenario, network, link)
                if isinstance(cuts, str):
                    obstacles.append(f"year {number}, link {name}: {cuts}")
                else:
                    found += [(cut, position) for cut in cuts]
        if found:
            found.sort(key=lambda pair: -pair[0].energy_mw_rad)
            distinct: dict[tuple[Corridor, ...], CutSet] = {}
            for cut, _ in found:
                distinct.setdefault(cut.corridors, cut)
            best, *others = distinct.values()
            return CriticalInterface(
                **dict(best),
                **subject.place(number, found[0][1]),
                **subject.notes(),
                alternatives=tuple(others[:MOST_ALTERNATIVES]),
            )
    none = f"no link is in service in {'any year' if year is None else f'year {year}'}"
    raise InputError(
        "interface: the critical cut-set is found by blocking an HVDC link, which could not be done:",
        *dict.fromkeys(obstacles or [none]),
        "List the corridors under `interface.corridors`, or the exporting areas under `interface.areas`."
        + " A study under `ttc.method: cuts` needs no interface." * (scenario.ttc.method == "cuts"),
    )


def _after_blocking(scenario: Scenario, network: Network, link: int) -> list[CutSet] | str:
    """The most critical cut-sets, or why there are none."""
    from tep_ray.dynamics.engines import simulator_for

    case, links = network.case, network.case.links
    rectifier = int(links.from_bus[link])
    if not network.synchronous[rectifier]:
        return f"bus {case.bus_ids[rectifier]} is not connected to the main grid"
    block = Contingency(name=f"block {links.names[link]}", kind="bipole_block", link=links.names[link])
    simulator, obstacle = simulator_for(network), "no dispatch can load it"
    for point in _loaded_points(network, link):
        (outcome,) = simulator.simulate(point[None], block, record=True)
        if outcome.verdict in ("stable", "unstable") and outcome.trajectory is not None:
            cuts = ranked_cuts(network, outcome.trajectory, rectifier)[: MOST_ALTERNATIVES + 1]
            link_mw = float(point[len(case.plants.names) + link])
            found = [_cut_set(scenario, network, cut, link, link_mw, outcome) for cut in cuts]
            return found or "no cut-set has machines on both sides"
        obstacle = " ".join(filter(None, [f"{VERDICTS[outcome.verdict]}.", outcome.detail]))
    return obstacle


def _loaded_points(network: Network, link: int) -> Iterator[Floats]:
    """The base dispatch if it uses the link, then the cheapest with it held at ever less of its rating."""
    links, base = network.case.links, optimal_dispatch(network)
    if links.max_mw[link] <= 0:
        return
    if base.link_mw[link] >= LOADINGS[-1] * links.max_mw[link]:
        yield base.point
    for share in LOADINGS:
        held = np.arange(len(links.names)) == link
        mw = max(share * links.max_mw[link], links.min_mw[link])
        fixed = replace(
            links, min_mw=np.where(held, mw, links.min_mw), max_mw=np.where(held, mw, links.max_mw)
        )
        dispatch = optimal_dispatch(Network(replace(network.case, links=fixed), network.circuits))
        if dispatch.violation_mw <= base.violation_mw + 1e-3:
            yield dispatch.point


def _cut_set(
    scenario: Scenario, network: Network, cut: Cut, link: int, link_mw: float, outcome: Outcome
) -> CutSet:
    """Buses that are absent or unconnected in this network join the side that they would be connected to."""
    case, live = network.case, network.synchronous
    sides = dict(zip(case.bus_ids[live].tolist(), cut.exporting[live].tolist(), strict=True))
    existing = {branch.corridor for branch in scenario.grid.branches if branch.in_service}
    exporting = extend_area(sides, existing, all_corridors(scenario))
    return CutSet(
        corridors=tuple(ties(all_corridors(scenario), exporting)),
        exporting_buses=tuple(sorted(exporting)),
        exporting_bus=int(case.bus_ids[case.links.from_bus[link]]),
        energy_mw_rad=cut.energy_mw_rad,
        link=case.links.names[link],
        link_mw=link_mw,
        verdict=outcome.verdict,
    )
