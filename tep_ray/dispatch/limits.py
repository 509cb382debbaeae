"""Linear limits on plants and links. A TTC (26) is one, and so is a cut or an interface's fixed limit."""

from dataclasses import dataclass

import numpy as np

from tep_ray.dispatch.columns import columns_of
from tep_ray.grid.case import Case
from tep_ray.values import Bools, Floats

ROUND_OFF_MW = 1e-3


@dataclass(frozen=True, eq=False)
class Constraint:
    """`by_column @ values <= bound_mw + by_loss @ losses`, in the columns of a dispatch."""

    by_column: Floats
    bound_mw: float
    by_loss: Floats  # by bus


def point_limit(case: Case, weights: Floats, bound_mw: float) -> Constraint:
    """Return the constraint `weights @ point <= bound_mw`."""
    columns, (on_plants, on_links) = columns_of(case), np.split(weights, [len(case.plants.names)])
    row = np.zeros(len(columns.cost))
    row[columns.plants], row[columns.forward], row[columns.reverse] = on_plants, on_links, -on_links
    return Constraint(row, bound_mw, np.zeros(len(case.bus_ids)))


def transfer_limit(case: Case, limit_mw: float) -> Constraint:
    """Return (26): P_AC + P_DC <= `limit_mw`, on the transfer as `Case.transfer_mw` counts it."""
    columns = columns_of(case)
    return Constraint(columns.transfer, limit_mw - columns.fixed_transfer_mw, np.zeros(len(case.bus_ids)))


def export_limit(case: Case, exporting: Bools, limit_mw: float) -> Constraint:
    """Return a limit on what leaves an area: its output less its load and its losses."""
    columns, (on_plants, on_links, constant) = columns_of(case), case.transfer_terms(exporting)
    row = np.zeros(len(columns.cost))
    row[columns.plants], row[columns.forward], row[columns.reverse] = on_plants, on_links, on_links
    row[columns.slacks] = columns.slack_sign * exporting[columns.slack_bus]
    return Constraint(row, limit_mw - constant, exporting.astype(float))


def step_limits(case: Case) -> list[Constraint]:
    """Return for each cost curve `output - sum of steps <= the end of the first segment`."""
    columns, limits, no_losses = columns_of(case), [], np.zeros(len(case.bus_ids))
    steps = columns.steps
    for plant, first in zip(*np.unique(steps.plant, return_index=True), strict=True):
        row = np.zeros(len(columns.cost))
        row[plant], row[columns.stepped] = 1, np.where(steps.plant == plant, -1, 0)
        limits.append(Constraint(row, steps.start_mw[first], no_losses))
    return limits


def fixed_limits(case: Case) -> list[Constraint]:
    limited = [each for each in case.interfaces if each.limit_mw is not None]
    exports = [export_limit(case, each.exporting, each.limit_mw or 0) for each in limited]
    return [*exports, *(point_limit(case, *limit) for limit in case.scheme_limits)]


def cost_limits(case: Case, most_per_h: float) -> list[Constraint]:
    """Return the limits under which a dispatch costs no more than this, whatever its own objective."""
    columns = columns_of(case)
    scale = float(np.abs(columns.cost).max()) or 1
    most = (most_per_h - columns.fixed_cost) / scale + ROUND_OFF_MW
    return [*step_limits(case), Constraint(columns.cost / scale, most, np.zeros(len(case.bus_ids)))]
