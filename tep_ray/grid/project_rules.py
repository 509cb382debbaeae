"""What candidates and projects need, exclude and cost. They are counted together, the candidates first."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from tep_ray.grid.projects import kind_of
from tep_ray.scenario.checks import label
from tep_ray.scenario.projects import Project
from tep_ray.scenario.rows import Candidate, read_corridor
from tep_ray.scenario.schema import Scenario
from tep_ray.values import Floats, Ints

Row = Candidate | Project


def name_of(row: Row) -> str:
    return label(row.corridor) if isinstance(row, Candidate) else row.name


def resolved(name: str) -> str:
    """A corridor may be written either way round."""
    with suppress(ValueError):
        a, b = read_corridor(name)
        return label((min(a, b), max(a, b)))
    return name


def needs_of(rows: Sequence[Row]) -> list[set[int]]:
    """For each, all that must stand with it, by way of others too. A bundle's members need one another.

    Whatever is built at a substation's bus needs the substation.
    """
    import networkx

    position, graph, bundles = (
        {name_of(row): k for k, row in enumerate(rows)},
        networkx.DiGraph(),
        dict[str, int](),
    )
    substations = {_buses(row)[0]: k for k, row in enumerate(rows) if _is_substation(row)}
    for k, row in enumerate(rows):
        graph.add_edges_from((k, substations[bus]) for bus in _buses(row) if bus in substations)
        graph.add_edges_from((k, position[resolved(name)]) for name in row.needs)
        if row.bundle is not None:
            first = bundles.setdefault(row.bundle, k)
            graph.add_edges_from([(k, first), (first, k)])
    return [networkx.descendants(graph, k) if k in graph else set() for k in range(len(rows))]


def _is_substation(row: Row) -> bool:
    return isinstance(row, Project) and row.kind == "substation"


def _buses(row: Row) -> Sequence[int]:
    return row.corridor if isinstance(row, Candidate) else kind_of(row).buses


def rule_pairs(rows: Sequence[Row]) -> tuple[Ints, Ints]:
    """`[pair, 2]` each: the first needs the second, and the two exclude one another."""
    if not any(row.needs or row.excludes or row.bundle is not None or _is_substation(row) for row in rows):
        return np.zeros((0, 2), np.int64), np.zeros((0, 2), np.int64)
    position = {name_of(row): k for k, row in enumerate(rows)}
    needs = [(k, other) for k, own in enumerate(needs_of(rows)) for other in sorted(own)]
    excludes = [(k, position[resolved(name)]) for k, row in enumerate(rows) for name in row.excludes]
    return np.array(needs, np.int64).reshape(-1, 2), np.array(excludes, np.int64).reshape(-1, 2)


def charged_shares(scenario: Scenario, rows: Sequence[Row]) -> Floats:
    """[year, row]: the share of its cost that the study bears if it is built then, valued in that year.

    With n years left, a lifetime L and v = 1 / (1 + r), annuities come to (1 - v^n) / (1 - v^L). Salvage
    leaves 1 - (1 - n / L) v^n. Either way, what wears out within the study is bought again.
    """
    assets, v = scenario.assets, 1 / (1 + scenario.discount_rate)
    left = np.arange(scenario.years, 0, -1.0)[:, None]
    life = np.array([row.lifetime_years or assets.lifetime_years or np.nan for row in rows], float)
    upkeep = np.array([assets.upkeep if row.upkeep is None else row.upkeep for row in rows], float)

    def paid(years: Floats) -> Floats:
        """The present value of 1 at the start of each of so many years."""
        return years if v == 1 else (1 - v**years) / (1 - v)

    if assets.valuation == "annuity":
        capital = paid(left) / paid(life)
    else:
        bought = np.ceil(left / life)
        capital = paid(bought * life) / paid(life) - (bought - left / life) * v**left
    return np.where(np.isnan(life), 1, capital) + upkeep * paid(left)
