"""A scenario's settings: how the study is done, as opposed to what is studied."""

from typing import Literal

from pydantic import Field

from tep_ray.scenario.rows import Build, Section

MOST_GENERATIONS, PATIENCE = 500, 10  # of a search that runs until it levels off


class TtcSettings(Section):
    """How a transfer limit is found."""

    method: Literal["worst_case", "directional", "cuts"] = Field(
        "worst_case",
        description="The least transfer on the stability boundary, that along one direction, or linear "
        "limits that lead to the cheapest secure dispatch.",
    )
    tolerance_mw: float = Field(10, gt=0, description="Most distance from a limit to an insecure point.")
    reliability_margin: float = Field(0.02, ge=0, lt=1, description="Share of the TTC that is never used.")
    plants: tuple[str, ...] | None = Field(
        None, description="The plants that `worst_case` may move; left out, all."
    )
    band_mw: float | None = Field(
        None, gt=0, description="How far `worst_case` may move a plant or link from the base dispatch."
    )
    min_voltage_pu: float = Field(0.9, ge=0, description="A dispatch with a lower bus voltage is insecure.")
    max_voltage_pu: float = Field(1.15, gt=0, description="A dispatch with a higher bus voltage is insecure.")
    rounds: int = Field(40, ge=0, le=10_000, description="Under `cuts`, the most iterations of a search.")
    warm_start_rounds: int | None = Field(
        8,
        ge=0,
        description="The same for a network that starts from the cuts of its year's base case. Null searches "
        "every network from nothing.",
    )
    resolves: int = Field(
        6,
        ge=0,
        description="Hours of a stage that get a search of their own although reused cuts secure them.",
    )
    commitment_trials: int = Field(
        2, ge=0, description="Further unit commitments that are searched where none is known to be secure."
    )


class CommitmentSettings(Section):
    """The branch and bound of each hour's unit commitment."""

    mip_gap: float = Field(0.001, ge=0, lt=1, description="Share of the cost that is not worth seeking.")
    mip_nodes: int = Field(48, ge=1, description="It stops after so many nodes, once it has a solution.")


class SimulationSettings(Section):
    """The time-domain simulation, in both engines."""

    duration_s: float = Field(5, gt=0, le=120, description="The search's window; events start at 0.1 s.")
    step_s: float = Field(1 / 30, ge=1e-3, le=0.1, description="Step of the trapezoidal rule.")
    confirm_s: float = Field(20, gt=0, le=120, description="How long every reported limit must hold.")

    @property
    def long_s(self) -> float:
        return max(self.confirm_s, self.duration_s)


class OutageSettings(Section):
    """Steady-state security against the loss of one circuit."""

    mode: Literal["none", "preventive", "corrective"] = Field(
        "preventive", description="No outages, one dispatch for all outages, or a new dispatch after each."
    )
    ac_limits: Literal["ignored", "required"] = Field(
        "required",
        description="Whether the AC power flow must keep ratings, voltages and plants' limits, intact "
        "and after each contingency. `ignored` leaves the steady state to the DC model.",
    )
    min_voltage_pu: float | None = Field(
        None, ge=0, description="The least bus voltage after a contingency; left out, that under `ttc`."
    )
    max_voltage_pu: float | None = Field(None, gt=0, description="The most; left out, likewise.")


class AuditSettings(Section):
    """The check of reported limits against random dispatches."""

    dispatches: int = Field(1000, ge=0, le=10**6, description="Tried below each limit; 0 turns it off.")


class SearchSettings(Section):
    """NSGA-II."""

    variant: Literal["guided", "paper"] = Field("guided", description="Ours, or the paper's baseline.")
    population: int = Field(40, ge=2, le=100_000, description="Plans in a generation.")
    generations: int | None = Field(
        None,
        ge=0,
        le=1_000_000,
        description="The search stops after this many; left out, once it levels off.",
    )
    seed: int = Field(1, ge=0, description="The same scenario and seed give the same front.")
    milp_seed: bool = Field(True, description="Start from the conventional model's plan too.")
    milp_effort: float = Field(
        1, ge=0, le=10**6, description="Scales the work of the MILP and of the lower bound; 0 skips the MILP."
    )
    new_networks: float | None = Field(
        0.7,
        gt=0,
        description="With `guided` over several years: the yearly networks that a generation simulates, per "
        "plan of the population. A forecast picks the offspring. Null simulates one child of every pair.",
    )
    overlap: int = Field(
        0,
        ge=0,
        le=16,
        description="The generations that are bred while an earlier one is still simulated. 2 keeps a large "
        "cluster busy; each generation then learns later from those before it.",
    )
    stall_generations: int | None = Field(
        None,
        ge=1,
        description="Stop once this many generations have gained nothing. Left out it is 10, unless "
        "`generations` is given.",
    )
    stall_tolerance: float = Field(1e-4, ge=0, description="A smaller relative gain counts as none.")
    working_set: int = Field(
        12,
        ge=0,
        description="Under `cuts`, the listed contingencies that are simulated from the start. Any other "
        "joins them once it has failed.",
    )
    examined_builds: int | None = Field(
        None,
        ge=0,
        description="The most builds of the chosen plan that are tried for removal, least valuable first, "
        "and that are costed singly, the dearest first. Left out, all.",
    )
    starts: tuple[tuple[Build, ...], ...] = Field((), description="Plans to start from.")

    @property
    def most_generations(self) -> int:
        return MOST_GENERATIONS if self.generations is None else self.generations

    @property
    def patience(self) -> int | None:
        """The generations without a gain after which the search stops; None if it never does."""
        return self.stall_generations or (PATIENCE if self.generations is None else None)
