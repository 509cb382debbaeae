"""Step-up transformers that a generator's record holds, as branches to a bus at the machine's terminals."""

from tep_ray.importers.draft import Draft, Unit, row
from tep_ray.scenario.schema import Scenario

FIRST_TERMINAL_BUS = 1_000_001  # above PSS/E's bus numbers, and so above those that a scenario adds
STEP_UP = "step-up"


def grid_buses(scenario: Scenario) -> dict[str, int]:
    """Return the bus that each plant has in its file, which is on the grid's side of such a transformer."""
    behind = {row.to_bus: row.from_bus for row in scenario.grid.branches if row.name == STEP_UP}
    return {
        plant.name: behind.get(plant.bus, plant.bus) if plant.bus >= FIRST_TERMINAL_BUS else plant.bus
        for plant in scenario.plants
    }


def add_step_ups(draft: Draft) -> None:
    for unit in draft.units:
        if unit.step_up:
            _add_step_up(draft, unit)


def _add_step_up(draft: Draft, unit: Unit) -> None:
    assert unit.step_up is not None
    plant, tap = unit.row, unit.step_up.tap
    bus, impedance = plant["bus"], unit.step_up.z_pu * draft.base_mva / plant["mva"]
    terminal = draft.new_bus(plant.place, bus, f"{plant['name']} terminal", FIRST_TERMINAL_BUS)
    draft.branches.append(
        row(
            plant.place,
            from_bus=bus,
            to_bus=terminal,
            name=STEP_UP,
            r_pu=impedance.real,
            x_pu=impedance.imag,
            tap=tap,
        )
    )
    plant["bus"] = terminal
    plant["voltage_pu"] /= tap
    draft.assumptions.add(
        "A step-up transformer in a generator's record is a branch to a new bus at its terminals: {}.",
        f"{plant['name']} at {terminal}",
    )
    if not plant["in_service"]:
        return
    if draft.slack_bus == bus:
        draft.slack_bus = terminal
        draft.swing_buses.add(terminal)
    if draft.solution:  # its voltage and power are those on the grid's side
        current = complex(plant["p_mw"], -plant["q_mvar"]) / draft.base_mva / plant["voltage_pu"]
        voltage = plant["voltage_pu"] + impedance * current
        power = voltage * current.conjugate() * draft.base_mva
        if unit.control:
            unit.control.least_mvar += power.imag - plant["q_mvar"]
            unit.control.most_mvar += power.imag - plant["q_mvar"]
        plant.update(voltage_pu=abs(voltage), p_mw=power.real, q_mvar=power.imag)
    else:
        draft.assumptions.add(
            "The file holds no solution, so plants behind such a transformer hold VS at their terminals: {}.",
            plant["name"],
        )
