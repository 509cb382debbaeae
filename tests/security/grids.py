"""Small scenarios from a few lines of YAML."""

from dataclasses import replace

from tep_ray import load_scenario
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import build_horizon


def scenario_from(text, folder, overrides=None):
    """An adequacy study, unless the text has dynamic data."""
    security = "dynamic" if "dynamics:" in text else "adequacy"
    (folder / "scenario.yaml").write_text(f"format: 1\nsecurity: {security}\n{text}")
    return load_scenario(folder, overrides)


def network_from(text, folder, added=None, overrides=None, year=1):
    horizon = build_horizon(scenario_from(text, folder, overrides))
    return horizon.cases[year - 1][0].network(added or (0,) * len(horizon.candidates.names))


def weaker(network, share):
    case = network.case
    branches = replace(case.branches, x_pu=case.branches.x_pu * (1 + share))
    return Network(replace(case, branches=branches, built_from=None, like=case), network.circuits)
