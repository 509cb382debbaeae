"""Correct the dynamic data that have one obvious meaning, and say so."""

from tep_ray.grid.horizon import models_of
from tep_ray.importers.draft import Notices
from tep_ray.models.untidy import corrections, unused_parameters
from tep_ray.notices import Notice
from tep_ray.scenario.schema import ModelSet, Scenario


def corrected_values(plant: str, models: ModelSet, notices: Notices) -> ModelSet:
    """Return the values that change. Those of a loop that is off never count, and are left as they are."""
    changed: ModelSet = {}
    for model, parameters in models.items():
        unused = unused_parameters(model, parameters)
        for pair in corrections(model, parameters):
            if unused.isdisjoint(pair):
                changed.setdefault(model, {}).update(pair)
                notices.add(
                    Notice.simulation(
                        "corrected_limits",
                        f"{model}'s {' and '.join(pair)} were the wrong way round or of the wrong sign, and "
                        "are corrected: {}.",
                    ),
                    "{} ({:g} to {:g})".format(plant, *pair.values()),
                )
    return changed


def with_tidy_data(scenario: Scenario) -> Scenario:
    """Return it with the corrections in each plant's own set of models."""
    sets, notices = dict(scenario.dynamics.models), Notices()
    for plant in scenario.plants:
        for model, values in corrected_values(plant.name, models_of(scenario, plant), notices).items():
            own = sets.get(plant.name, {})
            sets[plant.name] = own | {model: own.get(model, {}) | values}
    dynamics = scenario.dynamics.model_copy(update={"models": sets})
    return scenario.model_copy(update={"dynamics": dynamics}).with_notices(
        [*scenario.notices, *notices.filled()]
    )
