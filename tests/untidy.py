"""A DYR file's values made untidy at random, and what must then hold."""

import re

import numpy as np

from tep_ray import InputError, load_scenario
from tep_ray.dynamics.engines import prepare, simulator_for
from tep_ray.importers import import_grid
from tep_ray.importers.psse_dyr_file import model_records
from tep_ray.models.catalogue import layouts
from tep_ray.models.untidy import unused_parameters
from tests.studies import ANY_VOLTAGE, with_own_dispatch

_OPPOSITES = [
    ("MAX", "MIN"),
    ("Max", "Min"),
    ("max", "min"),
    ("dbd2", "dbd1"),
    ("UO", "UC"),
    ("open", "close"),
]
ODD_VALUES = (-9999, -1, -0.02, 0, 0.017, 51)


def swap_limits(name, values, random):
    pairs = [(key, key.replace(*words)) for key in values for words in _OPPOSITES if words[0] in key]
    if pairs := [pair for pair in pairs if pair[1] in values]:
        high, low = pairs[random.integers(len(pairs))]
        return {high: values[low], low: values[high]}
    return {}


def zero(name, values, random):
    return {str(random.choice(list(values))): 0}


def odd_where_unused(name, values, random):
    return {
        key: random.choice(ODD_VALUES) for key in sorted(unused_parameters(name, values)) if key != "busr"
    }


def untidied(dyr, ways, count, seed):
    """Return the file's text with `count` records changed, and the (bus, model, parameter) of each change."""
    random, records = np.random.default_rng(seed), list(model_records(dyr.read_text(), dyr))
    known, changed = [each for each in records if each.name in layouts()], set()
    for k in random.permutation(len(known))[:count]:
        fields, layout = known[k].record.fields, layouts()[known[k].name]
        at = {key: known[k].first + layout.columns.index(column) for key, column in layout.sources.items()}
        values = {key: float(fields[position]) for key, position in at.items()}
        for key, value in ways[random.integers(len(ways))](known[k].name, values, random).items():
            fields[at[key]] = str(value)
            alike = [other for other in at if at[other] == at[key]]  # a machine's X" is its xd2 and its xq2
            changed |= {(int(fields[0]), known[k].name, each) for each in alike}
    return "".join(" ".join(each.record.fields) + " /\n" for each in records), changed


def flat_run(raw, dyr):
    """Return the largest change of a voltage in a second with no disturbance, after the checks of a study."""
    settings = ANY_VOLTAGE | {"security": "dynamic", "ttc.method": "cuts", "simulation.duration_s": 1}
    network, point, _ = with_own_dispatch(load_scenario(import_grid(raw, dyr), settings))
    prepare([network.case])
    [outcome] = simulator_for(network).simulate(point[None], None, record=True)
    outcome = outcome.from_start or outcome
    assert outcome.secure, (outcome.verdict, outcome.detail)
    return np.ptp(outcome.trajectory.bus_voltage_pu, axis=0).max()


def rests_or_is_refused_by_name(raw, dyr, changed):
    """Return whether it was refused. Each problem must name a changed parameter, and its plant."""
    try:
        assert flat_run(raw, dyr) < 1e-4
    except InputError as error:
        for problem in error.problems[:-1] or error.problems:
            assert any(
                re.search(rf"plant G{bus}\b.*\b{model}\.{key}\b", problem) for bus, model, key in changed
            ), (problem, changed)
        return True
    return False
