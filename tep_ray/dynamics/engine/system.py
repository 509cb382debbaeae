"""A linked grid as the kernels see it: its machine code, its lane arrays, and its residual."""

from typing import NamedTuple

from tep_ray.dynamics.engine.machine_code import call_listing
from tep_ray.grid.ac_kernels import Buses, Pattern, network_residual
from tep_ray.numerics.lanes import clear, get, kernel, put
from tep_ray.numerics.sparse_lu import Elimination, Indices
from tep_ray.values import Bools, Floats, Ints


class Calls(NamedTuple):
    """One kernel for each unit: `table[unit]` is its address, and where its rows and constants begin."""

    table: Ints
    rows: Indices  # where each begins in the workspace, in doubles
    constants: Floats


class System(NamedTuple):
    start: Calls
    residual: Calls
    jacobian: Calls
    memory: Calls
    factorise: Calls  # each of these two is empty where loops over `plan` do its work
    solve: Calls
    pattern: Pattern
    plan: Elimination
    unwritten: Indices  # entries of the Jacobian that must be cleared, since nothing is stored there
    machines: Ints  # [machine, (angle, speed, accelerating power)]: two unknowns, and a row of the memory


class Work(NamedTuple):
    """Lane arrays. Those up to `running` are parts of `all`, which the generated kernels address.

    `step`, `factors`, `differences`, `weights` and `moved` are in single precision.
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
    buses: Buses


@kernel
def run_units(calls: Calls, workspace: Floats) -> None:
    for unit in range(len(calls.table)):
        call_listing(calls.table, unit, workspace, calls.rows, calls.constants)


@kernel
def evaluate(system: System, work: Work, admittance: Floats, dark: Bools) -> None:
    """The residual at `z`."""
    network_residual(system.pattern, admittance, work.buses, work.z, work.residual)
    clear(work.mode)
    run_units(system.residual, work.all)
    for row in range(len(dark)):
        if dark[row]:
            put(work.residual, row, 0.0)
        put(work.step, row, get(work.residual, row))
