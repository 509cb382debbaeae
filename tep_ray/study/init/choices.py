"""What a first study needs and a grid's file does not say. Each choice is listed as an assumption."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tep_ray.grid.dc import MOST_DENSE_BUSES
from tep_ray.grid.horizon import Horizon, build_horizon
from tep_ray.grid.interface import exporting_buses
from tep_ray.importers.draft import COUPLER_X_PU
from tep_ray.notices import Notice
from tep_ray.scenario.criteria import Criteria, usual_criteria
from tep_ray.scenario.exceptions import Excepted
from tep_ray.scenario.messages import some
from tep_ray.scenario.projects import Project
from tep_ray.scenario.rows import Branch, Candidate, Growth, Kind, Plant, StartMw
from tep_ray.scenario.schema import NamedInterface, Scenario
from tep_ray.scenario.settings import SearchSettings, TtcSettings
from tep_ray.security.excepting import rows_for
from tep_ray.security.violation import Violation
from tep_ray.study.init.interface import suggest_interface

MOST_BUSES_FOR_5_YEARS, MOST_BUSES_FOR_3_YEARS = 100, 1000
LIFETIME_YEARS = 40
TOLERANCE_SHARE = 2.5e-4  # of the load
RENEWABLE_KINDS: tuple[Kind, ...] = ("wind", "solar")  # idle hydro capacity keeps its water
FUEL_FREE_PRICES = {"wind": 0, "solar": 0, "hydro": 5}
THERMAL_PRICES = (40, 55)  # of the largest and the smallest plant
EXPORT_DISCOUNT = 20
OHM_PER_KM, COST_PER_KM_AND_KV, COST_PER_MVA, LEAST_COST, UNKNOWN_KV = 0.4, 4, 10, 1000, 230  # thousand $


@dataclass
class FirstStudy:
    """The keys of a scenario file beside the import itself."""

    name: str
    years: int
    dynamic: bool
    typical: bool
    ttc: TtcSettings
    interface: NamedInterface | None = None
    plants: tuple[Plant, ...] = ()  # those whose price is assumed
    candidates: list[Candidate] = field(default_factory=list)  # empty if the source has its own
    screens_candidates: bool = False
    all_candidates: list[Candidate] = field(default_factory=list)  # once they have been screened
    projects: list[dict[str, Any]] = field(default_factory=list)  # as rows of a table
    storage: list[dict[str, Any]] = field(default_factory=list)  # likewise; they change the imported rows
    growth: float = 0
    excepted: list[Violation] = field(default_factory=list)  # of today's grid
    start_dispatch: list[StartMw] = field(default_factory=list)
    extra_contingencies: tuple[str, ...] = ()
    criteria: Criteria = field(default_factory=Criteria)
    voltage_controls: bool = False
    search: SearchSettings = field(default_factory=SearchSettings)
    assumptions: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    @property
    def exceptions(self) -> list[Excepted]:
        return rows_for(self.excepted)

    def horizon(self, grid: Scenario) -> Horizon:
        """Return the grid's horizon under the choices so far."""
        taken = ("years", "ttc", "criteria", "search", "extra_contingencies")
        changes = {
            "load_growth": (Growth(rate=self.growth),),
            "projects": tuple(map(Project.model_validate, self.projects)),
            "exceptions": tuple(self.exceptions),
            "start_dispatch": tuple(self.start_dispatch),
        }
        return build_horizon(grid.model_copy(update=changes | {key: getattr(self, key) for key in taken}))


def first_study(grid: Scenario, typical: bool) -> tuple[FirstStudy, Scenario]:
    """The choices that need no trial, and the grid with them."""
    buses, load_mw = len(grid.grid.buses), sum(load.p_mw for load in grid.loads if load.in_service)
    study = FirstStudy(
        name=grid.name,
        years=5 if buses <= MOST_BUSES_FOR_5_YEARS else 3 if buses <= MOST_BUSES_FOR_3_YEARS else 2,
        dynamic=typical or bool(grid.dynamics.models or grid.dynamics.unread),
        typical=typical,
        ttc=TtcSettings(method="cuts", tolerance_mw=max(float(f"{TOLERANCE_SHARE * load_mw:.2g}"), 1)),
    )
    if study.dynamic:
        study.criteria = usual_criteria(grid.grid.frequency_hz)
        study.assumptions.append("The criteria are usual values, not those of this grid's code.")
    study.assumptions.append(
        f"What is built lasts {LIFETIME_YEARS} years, and the study bears its annuities."
    )
    if suggestion := suggest_interface(grid):
        study.interface = suggestion[0]
        study.assumptions.append(suggestion[1])
    changes = {
        "years": study.years,
        "grid": grid.grid.model_copy(update={"losses": "shared"}),
        "prices": grid.prices.model_copy(update={"renewable_kinds": RENEWABLE_KINDS}),
        "interfaces": (study.interface,) if study.interface else (),
        "security": "dynamic" if study.dynamic else "adequacy",
    }
    return study, _assume_candidates(_assume_prices(grid.model_copy(update=changes), study), study)


def _assume_prices(grid: Scenario, study: FirstStudy) -> Scenario:
    """With one price for all there would be nothing to gain from any circuit."""
    unpriced = [plant for plant in grid.plants if plant.price is None]
    sizes = sorted({plant.max_mw for plant in unpriced if plant.kind not in FUEL_FREE_PRICES}, reverse=True)
    exporting = exporting_buses(grid) or set()

    def price(plant: Plant) -> float:
        if plant.kind in FUEL_FREE_PRICES:
            return FUEL_FREE_PRICES[plant.kind]
        by_size = np.interp(sizes.index(plant.max_mw), (0, max(len(sizes) - 1, 1)), THERMAL_PRICES)
        return round(float(by_size) - EXPORT_DISCOUNT * (plant.bus in exporting), 1)

    prices = {plant.name: price(plant) for plant in unpriced}
    if unpriced:
        discount = f"{EXPORT_DISCOUNT} less behind the interface, " if exporting else ""
        study.assumptions.append(
            f"The source has no cost for {len(unpriced)} plants, so their prices in plants.csv are "
            f"placeholders: {THERMAL_PRICES[0]} to {THERMAL_PRICES[1]} $/MWh from the largest thermal plant "
            f"to the smallest, {discount}{FUEL_FREE_PRICES['hydro']} for hydro, 0 for wind and solar."
        )
    plants = tuple(
        plant.model_copy(update={"price": prices.get(plant.name, plant.price)}) for plant in grid.plants
    )
    study.plants = tuple(plant for plant in plants if plant.name in prices)
    return grid.model_copy(update={"plants": plants})


def _assume_candidates(grid: Scenario, study: FirstStudy) -> Scenario:
    live = [b for b in grid.grid.branches if b.in_service and abs(b.x_pu) > 2 * COUPLER_X_PU]
    if unrated := [f"{b.from_bus}-{b.to_bus}" for b in live if not b.rating_mw]:
        study.assumptions.append(
            f"{len(unrated)} of {len(live)} branches have no rating in the source, and so no thermal limit: "
            f"{some(unrated)}."
        )
    if len(unrated) < len(live):
        study.assumptions.append(
            "The source's first rating limits the intact network, and its emergency rating, where it has "
            "one, the flow after an outage."
        )
    if grid.candidates:
        study.assumptions.append("The source's construction costs are taken to be in thousand $.")
        return grid
    kv = {bus.bus: bus.kv for bus in grid.grid.buses}
    first = {branch.corridor: branch for branch in reversed(live)}
    study.candidates = [
        Candidate(from_bus=a, to_bus=b, max_new=2, cost=_circuit_cost(branch, kv, grid.grid.base_mva))
        for (a, b), branch in sorted(first.items())
    ]
    study.screens_candidates = len(kv) > MOST_DENSE_BUSES
    which = "A candidate" if study.screens_candidates else "Every existing"
    study.assumptions.append(
        f"{which} corridor may take two more circuits, at the placeholder costs in candidates.csv: "
        f"{COST_PER_KM_AND_KV},000 $ per km and kV for a line ({OHM_PER_KM} ohm/km; {UNKNOWN_KV} kV if "
        f"unknown), {COST_PER_MVA},000 $ per MVA for a transformer, and at least {LEAST_COST:,},000 $."
    )
    return grid.model_copy(update={"candidates": tuple(study.candidates)})


def _circuit_cost(branch: Branch, kv_of: dict[int, float], base_mva: float) -> float:
    if kv_of[branch.from_bus] != kv_of[branch.to_bus] or branch.tap != 1:
        cost = COST_PER_MVA * (branch.rating_mw or 0.12 * base_mva / abs(branch.x_pu))  # 12 % on its own base
    else:
        kv = kv_of[branch.from_bus] if kv_of[branch.from_bus] not in (0, 1) else UNKNOWN_KV
        cost = COST_PER_KM_AND_KV * kv * abs(branch.x_pu) * kv**2 / base_mva / OHM_PER_KM
    return max(float(f"{cost:.3g}"), LEAST_COST)
