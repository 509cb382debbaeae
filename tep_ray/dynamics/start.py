"""Refuse dynamic data that cannot start at rest, naming every plant, model and parameter at once."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from tep_ray.errors import InputError
from tep_ray.grid.ac import PowerFlow
from tep_ray.grid.case import Case
from tep_ray.models.catalogue import catalogue
from tep_ray.models.untidy import impossible_values, unused_parameters
from tep_ray.scenario.schema import ModelSet, Parameters

if TYPE_CHECKING:
    from tep_ray.dynamics.isolated import Trial

ADVICE = "Correct these in the dynamic data, or set other values under `dynamics.models`."
MOST_DIAGNOSED = 100  # models at a time; each takes a trial for each of its parameters


def has_impossible_values(case: Case) -> bool:
    """Return whether a plant has a value that none can have. This needs no ANDES, and takes no time."""
    return any(_impossible(case))


def check_plants(case: Case, flows: Sequence[PowerFlow] = ()) -> None:
    """Refuse impossible values, and plants that are at rest at none of `flows`, or of three loadings."""
    from tep_ray.dynamics.devices import plant_devices
    from tep_ray.dynamics.isolated import Trial, restless_models

    plants, problems, trials = case.plants, list(_impossible(case)), list[Trial]()
    for plant in [plant for plant, models in enumerate(plants.models) if models]:
        try:
            plant_devices(case, plant)
        except InputError as error:
            problems += error.problems
            continue
        models = {  # without what is named already
            model: _without(given, *(key for key, _ in impossible_values(model, given)))
            for model, given in plants.models[plant].items()
        }
        trials += [Trial(plant, models, *point) for point in _operating_points(case, plant, flows)]
    results = list(zip(trials, restless_models(case, trials), strict=True))
    sound = {trial.plant for trial, restless in results if not restless}
    failed = {trial.plant: (trial, restless[0]) for trial, restless in results if trial.plant not in sound}
    if problems := [*problems, *_diagnoses(case, list(failed.values()))]:
        raise InputError(*problems, ADVICE)


def _impossible(case: Case) -> Iterator[str]:
    for name, models in zip(case.plants.names, case.plants.models, strict=True):
        for model, given in models.items():
            for key, cause in impossible_values(model, given):
                yield f"dynamics.models: plant {name}: {model}.{key} is {given[key]:g}, but {cause}."


def _operating_points(case: Case, plant: int, flows: Sequence[PowerFlow]) -> list[tuple[complex, float]]:
    plants, bus = case.plants, case.plants.bus[plant]
    if flows:
        return [(complex(f.plant_mw[plant], f.plant_mvar[plant]), float(f.voltage_pu[bus])) for f in flows]
    outputs = np.interp([0.2, 0.9, 0.6], (0, 1), (plants.min_mw[plant], plants.max_mw[plant]))
    return [(complex(mw, 0.1 * plants.mva[plant]), 1.0) for mw in outputs]


def _without(given: Parameters, *keys: str) -> Parameters:
    return {key: value for key, value in given.items() if key not in keys}


def _diagnoses(case: Case, failed: list[tuple["Trial", str]]) -> Iterator[str]:
    """Name the parameters of each failing model. Then try its plant without them, as it may hide others."""
    from tep_ray.dynamics.isolated import restless_models

    named: set[tuple[int, str]] = set()
    while failed:
        batch, failed = failed[:MOST_DIAGNOSED], failed[MOST_DIAGNOSED:]
        mended = []
        for (trial, model), keys in zip(batch, _culprits(case, batch), strict=True):
            values = ", ".join(f"{model}.{key} = {trial.models[model][key]:g}" for key in keys)
            yield (
                f"dynamics.models: plant {case.plants.names[trial.plant]}: {model} does not start at rest"
                + (f" with {values}." if keys else ", whichever of its values is changed.")
            )
            named.add((trial.plant, model))
            mended += [_with(trial, model, _without(trial.models[model], *keys))] if keys else []
        failed += [
            (trial, restless[0])
            for trial, restless in zip(mended, restless_models(case, mended), strict=True)
            if restless and (trial.plant, restless[0]) not in named
        ]


def _culprits(case: Case, failed: list[tuple["Trial", str]]) -> list[list[str]]:
    """Return the parameters whose default mends each model, or else those that spoil it among defaults."""
    from tep_ray.dynamics.isolated import restless_models

    suspects = [_suspects(model, trial.models[model]) for trial, model in failed]
    trials = [
        _with(trial, model, _without(trial.models[model], *dropped))
        for (trial, model), keys in zip(failed, suspects, strict=True)
        for key in keys
        for dropped in ([key], set(keys) - {key})
    ]
    results, culprits = iter(restless_models(case, trials)), []
    for (_, model), keys in zip(failed, suspects, strict=True):
        fails = {key: (model in next(results), model in next(results)) for key in keys}
        spoiling = [key for key in keys if fails[key][1]]
        culprits.append([key for key in keys if not fails[key][0]] or spoiling * (spoiling != keys))
    return culprits


def _suspects(model: str, given: Parameters) -> list[str]:
    fixed = {*catalogue()[model].mandatory, *unused_parameters(model, given)}
    return [key for key, value in given.items() if key not in fixed and not isinstance(value, str)]


def _with(trial: "Trial", model: str, parameters: Parameters) -> "Trial":
    models: ModelSet = trial.models | {model: parameters}
    return trial._replace(models=models)
