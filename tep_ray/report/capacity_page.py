"""What `capacity` found, as files: a page with a map, JSON and CSV."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tep_ray.errors import InputError
from tep_ray.report import capacity_tables as tables
from tep_ray.report.capacity import Capacity
from tep_ray.report.network import Places, network_data
from tep_ray.report.render import render
from tep_ray.runtime.files import write_atomically
from tep_ray.scenario.rows import Build


def capacity_page(result: Capacity) -> str:
    table = tables.capacity_table(result)
    return render(
        "capacity", _map_data(result), result=result, sentences=tables.sentences(result), buses=table
    )


def _map_data(result: Capacity) -> dict[str, Any]:
    """Return what `capacity.js` draws; nothing for a result that was read from JSON, which has no network."""
    if (scenario := result.study) is None:
        return {}
    circuits, places = [each for each in result.builds if each.project is None], Places(scenario)
    buses = {
        each.bus: {
            "mw": each.capacity_mw,
            "words": " ".join(tables.explanation(result, each)),
            "limit": each.violation and [places.of_violation(each.violation), each.violation.detail],
            "upgrade": _drawn(each.upgrade.builds if each.upgrade else ()),
        }
        for each in result.buses
    }
    upgrades = [
        row for each in result.buses if each.upgrade for row in each.upgrade.builds if not row.project
    ]
    network = network_data(scenario, [*circuits, *upgrades])
    return {"network": network, "year": result.year, "plan": _drawn(result.builds), "buses": buses}


def _drawn(builds: Sequence[Build]) -> dict[str, list[Any]]:
    return {
        "circuits": [[each.year, *each.corridor, each.circuits] for each in builds if each.project is None],
        "projects": [[each.year, each.project] for each in builds if each.project is not None],
    }


FILES: dict[str, Callable[[Capacity], str]] = {
    ".html": capacity_page,
    ".json": lambda result: result.model_dump_json(indent=1) + "\n",
    ".csv": lambda result: tables.exact_table(result).csv(),
}


def files_at(path: Path) -> list[Path]:
    """Return the files that `path` stands for: itself, or one of each kind in that folder."""
    if not path.is_dir() and path.suffix.lower() in FILES:
        return [path]
    if not path.is_dir() and (path.exists() or path.suffix[1:].isalpha()):
        raise InputError(f"{path}: name a folder, or a file that ends in .csv, .html or .json")
    return [path / f"capacity{ending}" for ending in FILES]


def write_capacity(result: Capacity, path: Path) -> list[Path]:
    for file in (files := files_at(path)):
        write_atomically(file, FILES[file.suffix.lower()](result))
    return files
