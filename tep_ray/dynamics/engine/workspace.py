"""Give every named place of a program a row of one lane array."""

from itertools import accumulate

from tep_ray.dynamics.compiler.program import Name, Program, is_single
from tep_ray.dynamics.engine.predictor import ORDER
from tep_ray.dynamics.engine.system import Blocks, Work
from tep_ray.dynamics.engine.unrolled import Rows
from tep_ray.dynamics.links import INPUTS
from tep_ray.grid.ac import empty_buses
from tep_ray.grid.case import Case
from tep_ray.numerics.lanes import lane_array, singles_in
from tep_ray.numerics.sparse_blocks import BlockLU
from tep_ray.numerics.sparse_lu import Entry


class Workspace:
    def __init__(
        self, case: Case, program: Program, unknown: dict[Name, int], entry: dict[Entry, int], blocks: Blocks
    ) -> None:
        by_units = len(blocks.first) > 1
        self._unknown, self._entry, self._by_units = unknown, entry, by_units
        self._plant_of, self._first_link = dict(program.plant_of), len(case.plants.names)
        self.memory, self._held, self.checked, self.limits = (
            _numbered(program, kind) for kind in ("last", "held", "mismatch", "limit")
        )
        plants, singles = self._first_link + len(case.converters.bus), {"step": unknown, "factors": entry}
        sizes = {
            "z": len(unknown),
            "accepted": len(unknown),
            "residual": 2 * len(case.bus_ids),
            "last": len(self.memory),
            "next": len(self.memory),
            "held": len(self._held),
            "clock": 2,
            "mode": len(program.units) if by_units else 1,
            "running": plants,
            "p": plants,
            "q": plants,
            "mismatch": len(self.checked),
            "limit": len(self.limits),
            "room": len(self.limits),
            "renewed": 1,
            "jacobian": len(entry) + by_units,
            **{name: (len(rows) + 1) // 2 for name, rows in singles.items()},
            "inputs": len(INPUTS) * len(case.links.names) * bool(case.links.controls),
        }
        self._first = first = dict(zip(sizes, accumulate([0, *sizes.values()]), strict=False))
        self.lu_rows = Rows(first["jacobian"], 2 * first["factors"], 2 * first["step"], first["renewed"])
        whole = lane_array(sum(sizes.values()))
        self.part = {name: whole[first[name] : first[name] + size] for name, size in sizes.items()}
        self.part |= {name: singles_in(self.part[name], len(rows)) for name, rows in singles.items()}
        apart = {"moved": len(unknown), "differences": (ORDER - 1) * len(unknown), "weights": ORDER}
        apart["unit_moved"] = max((len(unit.variables) for unit in program.units), default=0)
        self.work = Work(
            **{name: self.part[name] for name in Work._fields if name in self.part},
            **{name: singles_in(lane_array((rows + 1) // 2), rows) for name, rows in apart.items()},
            all=whole,
            unit_sizes=lane_array(sizes["mode"]),
            network=BlockLU.empty(blocks.network, single=True),
            unit_start=lane_array(apart["unit_moved"]),
            factored_mode=lane_array(sizes["mode"]),
            unconverged=lane_array(1),
            buses=empty_buses(len(case.bus_ids), bool(case.load_mix or case.data_centres)),
        )

    def row(self, unit: int, place: Name) -> float:
        """Where a unit's place is. One in single precision may be the second half of a row."""
        first, unknown = self._first, self._unknown
        match place:
            case ("residual", name) if is_single(place):
                return first["step"] + unknown[name] / 2
            case ("residual" | "accepted" as kind, name):
                return first[kind] + unknown[name]
            case ("jacobian", equation, variable):
                return first["jacobian"] + self._entry[unknown[equation], unknown[variable]]
            case ("last" | "next" as kind, *name):
                return first[kind] + self.memory[tuple(name)]
            case ("held", k):
                return first["held"] + self._held[unit, k]
            case ("clock", kind):
                return first["clock"] + (kind == "step")
            case ("mode",):
                return first["mode"] + unit * self._by_units
            case ("input", device, name):
                link = self._plant_of[device] - self._first_link
                return first["inputs"] + len(INPUTS) * link + INPUTS.index(name)
            case ("mismatch", device):
                return first["mismatch"] + self.checked[device,]
            case ("limit" | "room" as kind, *name):
                return first[kind] + self.limits[tuple(name)]
            case ("running" as kind, device) | ("start", "p" | "q" as kind, device):
                return first[kind] + self._plant_of[device]
            case ("start", *name):  # when the start runs, the buses still hold the power flow
                return unknown[tuple(name)]
        return unknown[place]


def _numbered(program: Program, kind: str) -> dict[Name, int]:
    """The places of one kind that the start writes. What is held is each unit's own."""
    names = [
        (number, *place[1:]) if kind == "held" else place[1:]
        for number, unit in enumerate(program.units)
        for place in unit.start.places
        if place[0] == kind
    ]
    return {name: k for k, name in enumerate(names)}
