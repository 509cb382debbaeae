"""A linked grid as the kernels see it: its machine code, its lane arrays, and its residual."""

from typing import NamedTuple

from tep_ray.dynamics.engine.machine_code import call_listing
from tep_ray.grid.ac_kernels import Buses, Pattern, network_residual
from tep_ray.numerics.lanes import clear, get, inner_kernel, put, put_where
from tep_ray.numerics.sparse_blocks import BlockLU, BlockPlan
from tep_ray.numerics.sparse_lu import Elimination, Indices
from tep_ray.values import Bools, Floats, Ints


class Calls(NamedTuple):
    """One kernel for each unit: `table[unit]` is its address, and where its rows and constants begin."""

    table: Ints
    rows: Indices  # where each begins in the workspace, in doubles
    constants: Floats


class Blocks(NamedTuple):
    """Where the plan has blocks: the units, for substitutions within one, and the network that is left."""

    first: Indices  # row of each, and then their end
    start: Indices  # [pivot in the plan's order, and its sum forwards and backwards]: of its terms
    terms: Indices  # [term, (factor, column)]
    is_output: Bools  # [row]: whether a bus's equation reads it
    network: BlockPlan
    in_network: Indices  # where the Jacobian keeps each row of that plan's matrix


class System(NamedTuple):
    start: Calls
    residual: Calls
    jacobian: Calls
    memory: Calls
    factorise: Calls  # each of these three is empty where loops over `plan` do its work
    forwards: Calls
    back: Calls
    pattern: Pattern
    plan: Elimination
    blocks: Blocks
    unwritten: Indices  # entries of the Jacobian that must be cleared, since nothing is stored there
    machines: Ints  # [machine, (angle, speed, accelerating power)]: two unknowns, and a row of the memory


class Topology(NamedTuple):
    """The network of each lane in one phase."""

    admittance: Floats  # [G and B of each entry, one for all lanes or one for each]
    dark: Floats  # [bus, lane]: 1 outside the slack's island
    ever_dark: Ints  # the buses that are, in any lane or phase


class Work(NamedTuple):
    """Lane arrays. Those up to `running` are parts of `all`, which the generated kernels address.

    `step`, `factors`, `differences`, `weights`, `moved`, `unit_moved` and `network` are in single precision.
    """

    all: Floats
    z: Floats
    accepted: Floats  # z at the end of the last step
    residual: Floats  # of the buses
    step: Floats  # the residual of all equations, and then the correction
    jacobian: Floats
    last: Floats
    next: Floats
    clock: Floats  # time and step
    mode: Floats  # of each unit if the plan has blocks, or else their sum
    renewed: Floats
    factors: Floats
    inputs: Floats
    running: Floats
    factored_mode: Floats
    unconverged: Floats  # how many steps were accepted although Newton's method went to and fro
    differences: Floats  # [unknown and order]: backward differences of `accepted`
    weights: Floats  # of each order in the next guess
    moved: Floats  # the correction before this one
    unit_sizes: Floats  # of each unit's part of the correction
    unit_start: Floats  # these two of the unit that iterates alone: z as it began, and as `moved`
    unit_moved: Floats
    network: BlockLU
    buses: Buses


@inner_kernel
def run_units(calls: Calls, workspace: Floats) -> None:
    for unit in range(len(calls.table)):
        call_listing(calls.table, unit, workspace, calls.rows, calls.constants)


@inner_kernel
def evaluate(system: System, work: Work, topology: Topology) -> None:
    """The residual at `z`."""
    network_residual(system.pattern, topology.admittance, work.buses, work.z, work.residual)
    clear(work.mode)
    run_units(system.residual, work.all)
    for bus in topology.ever_dark:
        for row in range(2 * bus, 2 * bus + 2):
            put_where(work.residual, row, 0.0, get(topology.dark, bus) > 0.0)
    for row in range(len(work.residual)):
        put(work.step, row, get(work.residual, row))
