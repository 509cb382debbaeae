"""A scenario to edit: a copy of a bundled one, or a first study of the user's own grid."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

from tep_ray.counting import counts_to
from tep_ray.errors import InputError
from tep_ray.notices import Noticed
from tep_ray.numerics.threads import one_thread
from tep_ray.scenario.bundled import SCENARIO_FILE, bundled_scenarios
from tep_ray.scenario.messages import nearest
from tep_ray.scenario.text import read_bytes


class NewScenario(Noticed):
    """What `init` wrote, and what its user should look over."""

    format: Literal[1] = 1
    folder: Path
    files: tuple[str, ...]
    security: Literal["dynamic", "adequacy"]
    assumptions: tuple[str, ...]


def copy_scenario(name: str, folder: str | Path | None = None) -> NewScenario:
    """Copy a bundled scenario into `folder`, by default one of its own name. No file is overwritten."""
    bundled = bundled_scenarios()
    if name.lower() not in bundled:
        raise InputError(
            f"{name}: no bundled scenario has this name.{nearest(name, bundled)} "
            "To start from a grid of your own, give it with --from."
        )
    files = {
        file.name: file.read_bytes() for file in sorted(bundled[name.lower()].iterdir()) if file.is_file()
    }
    return _write(Path(name if folder is None else folder), files)


@one_thread()
def scenario_from_grid(
    grid: str | Path,
    folder: str | Path,
    *,
    dynamics: str | Path | None = None,
    typical_dynamics: bool = False,
    series: str | Path | Sequence[str | Path] = (),
    workers: int | None = None,
    address: str | None = None,
    notify: Callable[[str], None] | None = None,
) -> NewScenario:
    """Write a commented scenario that studies a grid file, `pandapower:NAME` or `andes:NAME`.

    The grid's files are copied into `folder`, and no file there is overwritten. Without dynamic data it is an
    adequacy study, unless `typical_dynamics` lets typical machine data stand in. `series` names hourly
    tables, which are copied too, and whose columns are matched to the grid's plants, areas and buses. Its
    assessments run on `workers` or the cluster at `address`; a large grid's by default on every core.
    """
    from tep_ray.importers.sources import is_built_in
    from tep_ray.study.init.choices import first_study
    from tep_ray.study.init.controls import imported_grid
    from tep_ray.study.init.dynamic_data import check_dynamic_data
    from tep_ray.study.init.series import read_hourly, with_hours
    from tep_ray.study.init.storage import with_placeholder_energy
    from tep_ray.study.init.text import scenario_files
    from tep_ray.study.init.trials import choose_by_trial
    from tep_ray.study.subject import Placement

    folder, placement = Path(folder), Placement(workers, address)
    _refuse_to_overwrite(folder, {SCENARIO_FILE: b""})
    if notify:
        notify(f"Reading {grid}")
    hourly = read_hourly([series] if isinstance(series, str | Path) else list(series), grid, dynamics)
    _refuse_to_overwrite(folder, hourly.copies)
    imported, unfit = imported_grid(grid, dynamics, hourly.plant_names)
    imported = with_hours(imported, hourly, grid, typical_dynamics, voltage_controls=not unfit)
    check_dynamic_data(imported, typical_dynamics)
    study, priced = first_study(imported, typical_dynamics)
    study.voltage_controls = not unfit
    study.notices += [*unfit, *hourly.remarks.notices]
    study.assumptions += hourly.remarks.assumptions
    with counts_to(notify):
        choose_by_trial(with_placeholder_energy(priced, study), study, placement, notify)
    given = {"grid": grid, "dynamics": dynamics}
    sources = {key: str(s) if is_built_in(s) else Path(s).name for key, s in given.items() if s is not None}
    copies = {
        Path(s).name: read_bytes(Path(s)) for s in given.values() if s is not None and not is_built_in(s)
    }
    return _write(folder, copies | hourly.copies | scenario_files(study, sources, hourly))


def _refuse_to_overwrite(folder: Path, files: dict[str, bytes]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Name a folder for the scenario.")
    for name, content in files.items():
        if (folder / name).exists() and (name == SCENARIO_FILE or read_bytes(folder / name) != content):
            raise InputError(f"{folder / name}: already there. Name another folder, or remove the file.")


def _write(folder: Path, files: dict[str, bytes]) -> NewScenario:
    from tep_ray.importers.loading import load_scenario

    _refuse_to_overwrite(folder, files)
    folder.mkdir(parents=True, exist_ok=True)
    for name in sorted(files, key=SCENARIO_FILE.__eq__):  # a folder with a scenario.yaml is complete
        if not (folder / name).exists():
            (folder / name).write_bytes(files[name])
    scenario = load_scenario(folder / SCENARIO_FILE)
    notes = {"assumptions": scenario.assumptions, "notices": scenario.notices}
    return NewScenario(folder=folder, files=tuple(sorted(files)), security=scenario.security, **notes)
