"""What is measured in a run that holds synchronism, and each criterion's signed margin, for both engines."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple, cast

import numpy as np

from tep_ray.dynamics.drop_off import dropped_words, still_stretches
from tep_ray.dynamics.endings import BLACKOUT, LAST_S, endings
from tep_ray.dynamics.events import Phase, phases
from tep_ray.dynamics.growth import growth, is_undamped
from tep_ray.dynamics.protocol import (
    ENDINGS,
    HIGHEST_BUS,
    HIGHEST_PU,
    LOWERED_PU,
    LOWEST_BUS,
    LOWEST_PU,
    RAISED_PU,
    SLACK_RAD,
    SPREAD_RAD,
    Criterion,
    Measurements,
    Outcome,
    Reading,
    Trajectory,
)
from tep_ray.dynamics.ringdown import Mode, Ringdown, least_damped_mode, ringdown
from tep_ray.dynamics.strength import strength_of
from tep_ray.dynamics.verdicts import relief_pu
from tep_ray.grid.ac import PowerFlow
from tep_ray.grid.case import Case, Network
from tep_ray.scenario.checks import LEAST_RINGDOWN_S
from tep_ray.scenario.contingencies import Contingency
from tep_ray.values import Bools, Floats, Ints

ROCOF_S = 0.5
ANGLE_WINDOW_S = 0.1
# Shortfalls that are about as grave as one another. The gravest names the verdict.
GRAVITY = {
    "damping": 0.01,
    "voltage_recovery": 0.02,
    "frequency": 0.1,
    "rocof": 0.1,
    "short_circuit_ratio": 0.1,
    "growing_swing": 0.01,
    "voltage_collapse": 0.02,
    "frequency_runaway": 0.1,
}


class Signal(NamedTuple):
    """A quantity over time, and its bounds then, which are infinite where there are none."""

    time_s: Floats
    low: Floats  # its least and its most at each instant
    high: Floats
    lower: Floats
    upper: Floats

    def tightest(self) -> Iterator[tuple[int, float, float, bool]]:
        """Yield, for each side that has a bound, where the room is least: step, value, bound and side."""
        for values, bounds, is_upper in ((self.low, self.lower, False), (self.high, self.upper, True)):
            step = int((bounds - values if is_upper else values - bounds).argmin())
            if math.isfinite(bounds[step]):
                yield step, float(values[step]), float(bounds[step]), is_upper


def is_long(case: Case, window_s: float) -> bool:
    """Return whether results may rest on a run of this window. No such run ends early."""
    return window_s >= case.method.simulation.long_s - 1e-6


def window_of(network: Network, contingency: Contingency | None, window_s: float | None) -> float:
    """Return a run's window. A long one is lengthened where a criterion could not be measured in it."""
    case, last = network.case, phases(network, contingency)[-1]
    window_s, criteria = window_s or case.method.simulation.duration_s, case.criteria_for(contingency)
    if not is_long(case, window_s):
        return window_s
    needed_s = [last.event_s + band.after_s + ROCOF_S for band in criteria.voltage_recovery or ()]
    if criteria.min_damping is not None:
        needed_s.append(last.start_s + LEAST_RINGDOWN_S - 1)
    return max([window_s, *needed_s])


def judged_by(outcome: Outcome, readings: Iterable[Reading]) -> Outcome:
    """Return the outcome of a run in synchronism with the margins and the verdict that these give."""
    readings, least = tuple(readings), dict[Criterion, Reading]()
    for reading in readings:
        if reading.margin < least.setdefault(kind := cast(Criterion, reading.kind), reading).margin:
            least[kind] = reading
    margins = {kind: reading.margin for kind, reading in least.items()}
    findings = {kind: reading.words for kind, reading in least.items()}
    outcome = replace(outcome, margins=margins, findings=findings, readings=readings)
    failing = [kind for kind, margin in margins.items() if margin < 0]
    # A criterion that is set fails before the ending of its kind does, so it is the one to name.
    failing = [kind for kind in failing if kind not in ENDINGS] or failing
    if (gravest := min(failing, key=lambda kind: margins[kind] / GRAVITY[kind], default=None)) is None:
        return replace(outcome, verdict="stable", margin=None, detail="")
    return replace(outcome, verdict=gravest, margin=margins[gravest], detail=findings[gravest])


def short_circuit_ratios(case: Case, changes: Sequence[Phase], flow: PowerFlow) -> dict[str, float]:
    """Each converter's least, before and after the contingency, as "W34 at bus 34"."""
    ratios, intact = dict[str, float](), strength_of(case, changes[0])
    for strength in (intact, strength_of(case, changes[-1], intact)):
        for place, ratio in zip(strength.places, strength.ratios(flow).tolist(), strict=True):
            if ratio < ratios.get(place, np.inf):
                ratios[place] = ratio
    return ratios


def _strength_readings(ratios: dict[str, float], least: float) -> Iterator[Reading]:
    """Of the weakest converter, and of each other that is too weak."""
    weakest = min(ratios.values(), default=0)
    for place, ratio in ratios.items():
        if ratio < least or ratio == weakest:
            words = f"{place} has a short-circuit ratio of {ratio:.2f}"
            yield Reading("short_circuit_ratio", place, ratio, least, False, words)


def strength_outcome(network: Network, contingency: Contingency, flow: PowerFlow) -> Outcome:
    """The one criterion that needs no simulation. A pass says nothing of the others."""
    if not (least := network.case.criteria_for(contingency).min_short_circuit_ratio):
        return Outcome("stable")
    ratios = short_circuit_ratios(network.case, phases(network, contingency), flow)
    return judged_by(Outcome("stable"), _strength_readings(ratios, least))


class Judged:
    """One run, with the criteria of its contingency."""

    def __init__(
        self, network: Network, contingency: Contingency | None, flow: PowerFlow, run: Trajectory
    ) -> None:
        self._case, self._phases, self._flow, self.run = network.case, phases(network, contingency), flow, run
        self.criteria = network.case.criteria_for(contingency)
        self._is_long = is_long(network.case, float(run.time_s[-1]))

    def outcome(self, measure: bool = True) -> Outcome:
        if not self._phases[-1].live.any():
            return replace(judged_by(Outcome("stable"), [BLACKOUT]), trajectory=self.run)
        measurements = self._measurements() if measure else None
        held = Outcome("stable", measurements=measurements, angle_room=self._angle_room())
        dropped = dropped_words(self._case, self.run)
        readings = (
            each._replace(words=each.words + dropped) if dropped else each for each in self._readings()
        )
        outcome = judged_by(held, readings)
        return outcome if outcome.secure else replace(outcome, trajectory=self.run)

    @cached_property
    def _phase(self) -> Ints:
        """Of each step. One that ends at a switching belongs to the phase before it."""
        return (np.searchsorted([p.start_s for p in self._phases], self.run.time_s - 1e-7) - 1).clip(0)

    @cached_property
    def _since_s(self) -> Floats:
        return self.run.time_s - np.array([p.event_s for p in self._phases])[self._phase]

    @cached_property
    def _stretches(self) -> list[tuple[float, float]]:
        return still_stretches(self.run, self._phases[-1].start_s)

    @cached_property
    def swings(self) -> list[Ringdown]:
        """Only a run of the whole long window tells them. One that a data centre divides may have several."""
        if not self._is_long:
            return []
        step_s, forming = self._case.method.simulation.step_s, _has_forming_converters(self._case.skeleton)
        *earlier, (last_s, _) = self._stretches
        parts = [
            (self.run.until(end), start) for start, end in earlier if end - start >= LEAST_RINGDOWN_S - 1
        ]
        found = (ringdown(run, start_s, step_s, forming) for run, start_s in [*parts, (self.run, last_s)])
        return [each for each in found if each]

    @cached_property
    def mode(self) -> Mode | None:
        return min(filter(None, map(least_damped_mode, self.swings)), default=None)

    @cached_property
    def voltage(self) -> Signal:
        """Nothing is asked of it while a fault is on."""
        lower, upper = np.full((2, len(self._phase)), [[-np.inf], [np.inf]])
        sound = np.array([k > 0 and not p.faults for k, p in enumerate(self._phases)])[self._phase]
        for band in sorted(self.criteria.voltage_recovery or (), key=lambda band: band.after_s):
            begun = sound & (self._since_s >= band.after_s)
            lower[begun], upper[begun] = band.min_pu or -np.inf, band.max_pu or np.inf
        extremes = self.run.extremes
        up = self._relief_pu[extremes[:, LOWEST_BUS].astype(int)].clip(min=0)
        down = self._relief_pu[extremes[:, HIGHEST_BUS].astype(int)].clip(max=0)
        low, high = extremes[:, RAISED_PU] - up, extremes[:, LOWERED_PU] - down
        return Signal(self.run.time_s, low, high, lower - up, upper - down)

    @cached_property
    def _relief_pu(self) -> Floats:
        return relief_pu(self._case, self._flow.voltage_pu)

    @cached_property
    def frequency(self) -> Signal:
        """Of the centre of inertia or, with no machine, from the slack bus's angle between its jumps."""
        run, nominal_hz, criteria = self.run, self._case.frequency_hz, self.criteria
        if run.machines:
            hz = run.speed_pu @ run.inertia_mws / run.inertia_mws.sum() * nominal_hz
        else:
            hz = (
                nominal_hz
                + _slope(run.time_s, np.unwrap(run.extremes[:, SLACK_RAD]), ANGLE_WINDOW_S) / math.tau
            )
            smooth = (self._since_s > 2 * ANGLE_WINDOW_S) | (np.arange(len(hz)) == 0)
            hz = np.interp(run.time_s, run.time_s[smooth], hz[smooth])
        bounds = criteria.min_frequency_hz or -np.inf, criteria.max_frequency_hz or np.inf
        return Signal(run.time_s, hz, hz, *(np.full(len(hz), bound) for bound in bounds))

    @cached_property
    def rocof(self) -> Signal:
        rate = _slope(self.run.time_s, self.frequency.low, ROCOF_S)
        bound = np.full(len(rate), self.criteria.max_rocof_hz_s or np.inf)
        return Signal(self.run.time_s, rate, rate, -bound, bound)

    @cached_property
    def short_circuit_ratios(self) -> dict[str, float]:
        return short_circuit_ratios(self._case, self._phases, self._flow)

    def _readings(self) -> Iterator[Reading]:
        criteria = self.criteria
        if self._is_long:
            start_s, end_s = self._stretches[-1]
            start_s = start_s if end_s - start_s >= LAST_S else self._phases[-1].start_s
            yield from endings(self._case, self.run, start_s, self.frequency.low, self._relief_pu)
        for swings in self.swings:
            undamped = _undamped(self._case.skeleton, self.run.machines, len(swings.weights))
            if reading := growth(swings, undamped, self._case.frequency_hz, lambda: self.mode):
                yield reading
        if criteria.min_damping is not None and (mode := self.mode):
            words = f"the swing of {mode.frequency_hz:.2f} Hz has {100 * mode.damping_ratio:.1f} % damping"
            yield Reading("damping", "", mode.damping_ratio, criteria.min_damping, False, words)
        if criteria.voltage_recovery:
            for step, pu, bound, is_upper in self.voltage.tightest():
                bus = self._case.bus_ids[
                    int(self.run.extremes[step, HIGHEST_BUS if is_upper else LOWEST_BUS])
                ]
                words = f"bus {bus} is at {pu:.3f} per unit after {self._since_s[step]:.2f} s"
                yield Reading("voltage_recovery", str(bus), pu, bound, is_upper, words)
        if criteria.min_frequency_hz or criteria.max_frequency_hz:
            for _, hz, bound, is_upper in self.frequency.tightest():
                yield Reading("frequency", "", hz, bound, is_upper, f"the frequency reaches {hz:.3f} Hz")
        if criteria.max_rocof_hz_s:
            rate = float(self.rocof.low[np.abs(self.rocof.low).argmax()])
            words = f"the frequency changes by {rate:+.3f} Hz/s"
            yield Reading("rocof", "", abs(rate), criteria.max_rocof_hz_s, True, words)
        if criteria.min_short_circuit_ratio:
            yield from _strength_readings(self.short_circuit_ratios, criteria.min_short_circuit_ratio)

    def _angle_room(self) -> float | None:
        spread = self.run.extremes[:, SPREAD_RAD]
        if len(self.run.machines) < 2:
            return None
        return float(1 - (spread.max() - spread[0]) / max(math.pi - spread[0], math.pi / 4))

    def _measurements(self) -> Measurements:
        after = min(np.searchsorted(self.run.time_s, self._phases[-1].event_s + 1e-7), len(self._phase) - 1)
        values = {
            "damping_ratio": self.mode and self.mode.damping_ratio,
            "mode_hz": self.mode and self.mode.frequency_hz,
            "min_voltage_pu": self.run.extremes[after:, LOWEST_PU].min(),
            "max_voltage_pu": self.run.extremes[after:, HIGHEST_PU].max(),
            "min_frequency_hz": self.frequency.low[after:].min(),
            "max_frequency_hz": self.frequency.low[after:].max(),
            "rocof_hz_s": np.abs(self.rocof.low).max(),
            "short_circuit_ratio": min(self.short_circuit_ratios.values(), default=None),
        }
        return Measurements(
            **{key: round(float(value), 5) for key, value in values.items() if value is not None}
        )


@lru_cache(maxsize=64)
def _has_forming_converters(case: Case) -> bool:
    return any("REGFMA1" in models for models in case.plants.models)


@lru_cache(maxsize=64)
def _undamped(case: Case, machines: tuple[str, ...], signals: int) -> Bools:
    """By signal of a `Ringdown`."""
    models = dict(zip(case.plants.names, case.plants.models, strict=True))
    return np.array([is_undamped(models[name]) for name in machines] or [False] * signals)


def _slope(time_s: Floats, values: Floats, over_s: float) -> Floats:
    return (values - np.interp(time_s - over_s, time_s, values)) / over_s
