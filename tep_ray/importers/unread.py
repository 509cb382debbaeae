"""Plants with a machine, exciter or converter that has no equations here, and that nothing replaces."""

from collections import defaultdict
from collections.abc import Iterator

from tep_ray.grid.horizon import models_of
from tep_ray.importers.model_sets import role_of, role_of_part
from tep_ray.scenario.messages import some
from tep_ray.scenario.rows import Plant
from tep_ray.scenario.schema import Part, Scenario

ADVICE = (
    "Give another model under `dynamics.models` or in the DYR file, or accept typical data with "
    "`dynamics.typical: true` (`init --typical-dynamics`)."
)


def missing_parts(scenario: Scenario, plant: Plant) -> dict[Part, str]:
    """Return the unread models for which the scenario gives no other, by their parts."""
    unread = scenario.dynamics.unread.get(plant.name)
    if not (unread and plant.in_service):
        return {}
    given = set(map(role_of, models_of(scenario, plant)))
    return {part: model for part, model in unread.items() if role_of_part(part) not in given}


def unread_problems(scenario: Scenario) -> Iterator[str]:
    plants = defaultdict(list)
    for plant in scenario.plants:
        for part, model in missing_parts(scenario, plant).items():
            plants[part, model].append(plant.name)
    for (part, model), names in plants.items():
        yield f"there is no model {model}, the {part} of {some(names, len(names))}. {ADVICE}"
