"""A first study as files: a commented scenario.yaml and its tables."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from tep_ray.notices import Notice
from tep_ray.report.table import csv_text
from tep_ray.scenario.bundled import SCENARIO_FILE
from tep_ray.scenario.rows import Candidate, Corridor
from tep_ray.scenario.settings import TtcSettings
from tep_ray.study.init.choices import LIFETIME_YEARS, RENEWABLE_KINDS, FirstStudy
from tep_ray.study.init.series import HourlyInput

_SCENARIO = """\
# A first study of {title}. Edit it, then run `tep-ray check` and `tep-ray run` on this folder.
# `tep-ray schema` prints every key.
format: 1
name: {name}

# Every result shows these. Delete a line once you have put your own data in its place.
assumptions:
{assumptions}
{notices}
grid:
  source: {grid}
  losses: shared  # the plants are dispatched for the AC losses too
  voltage_controls: {controls}  # the file's reactive limits, remote control and switched shunts
{plant_names}  # frequency_hz: 50
  # branches:  # rows change the imported circuit of the same corridor, or add one
  #   - {{corridor: {corridor}, rating_mw: 500}}
{dynamics}
years: {study.years}
discount_rate: 0.05
load_growth:
  - {{rate: {study.growth}}}  # add rows such as {{area: 2, rate: 0.05}} or {{bus: 7, rate: 0.1}}
{hours}

prices:  # energy in $/MWh; circuit costs and results in the unit below
  unit: thousand $
  currency_per_unit: 1000
  renewable_kinds: [{renewable}]  # whose unused output counts as curtailed
assets:
  lifetime_years: {lifetime}  # a candidate or a project may have its own
  # upkeep: 0.01  # of the cost, each year
{tables}
# links:  # HVDC; without to_bus it exports to a grid outside the model, and earns `price`
#   - {{name: HVDC, from_bus: {ends[0]}, to_bus: {ends[1]}, max_mw: 500, loss: 0.03, year: 2}}

{interface}

{security}

categories: [P1]  # every single outage; add P2, P3, P6 or P7, or list `contingencies` of your own
{extra}n_minus_1:
  mode: preventive  # none, preventive or corrective
  ac_limits: required  # `ignored` leaves the steady state to the DC model

search:  # it runs until it has levelled off; raise both for a more thorough one
  population: {study.search.population}
  stall_generations: {study.search.patience}  # without a gain, after which it stops
  seed: 1
{examined}{starts}choice: least_total  # the plan to recommend; or least_curtailment, or knee
"""

_EXTRA = "extra_contingencies:  # these bound in a trial, so the search simulates them from its start\n"
_SNAPSHOTS = """\
# snapshots:
#   - {name: peak, hours: 2000}
#   - {name: night, hours: 6760, load_factor: 0.7}"""
_EXAMINED = "  examined_builds: {}  # of the chosen plan are tried for removal; null tries all\n"
_ROUNDS = """\
  rounds: {0.rounds}  # few, as the grid is large; more may find a cheaper dispatch
  warm_start_rounds: {0.warm_start_rounds}
"""
_PLANT_NAMES = "  plant_names: true  # the plants' names and kinds are those of mpc.gen_name\n"
_DYNAMIC = """\
security: dynamic  # every dispatch must withstand the contingencies in simulation; `adequacy` ignores them
ttc:
  method: cuts  # the cheapest dispatch that is secure; worst_case gives one limit on the first interface
  tolerance_mw: {study.ttc.tolerance_mw:g}
{rounds}  min_voltage_pu: {study.ttc.min_voltage_pu}
  max_voltage_pu: {study.ttc.max_voltage_pu}
criteria:  # beyond synchronism; a contingency may have its own
{criteria}"""
_ADEQUACY = """\
# Stability is not studied. For that, set `security: dynamic` and give `dynamics.source` (a DYR file),
# `dynamics.models`, or `dynamics.typical: true`.
security: adequacy
ttc:
  method: cuts  # under dynamic security, the cheapest dispatch that simulation finds secure
  tolerance_mw: {study.ttc.tolerance_mw:g}"""


def scenario_files(study: FirstStudy, sources: dict[str, str], hourly: HourlyInput) -> dict[str, bytes]:
    """Each file's content by its name. `sources` holds what `grid.source` and `dynamics.source` say."""
    plants = {row.name: {"kind": row.kind, "price": row.price} for row in study.plants}
    tables = {
        "plants": [
            {"name": name, **plants.get(name, {}), **hourly.plant_changes.get(name, {})}
            for name in plants | hourly.plant_changes
        ],
        "storage": study.storage,
        "candidates": _candidate_rows(study.candidates),
        "projects": study.projects,
        "exceptions": [row.model_dump() for row in study.exceptions],
        "start_dispatch": [row.model_dump() for row in study.start_dispatch],
    }
    remarks = {
        "plants": "changes the imported plants of the same name",
        "storage": "the energy of the imported stores; a row with a new name adds a battery",
        "candidates": "where circuits may be built",
        "projects": "what else may be built",
        "exceptions": "what today's grid fails, and no plan may worsen; delete a row to order its cure",
        "start_dispatch": "was secure in a trial, so searches start there",
    }
    ends = study.candidates[0].corridor if study.candidates else (1, 2)
    dynamics = [f"  source: {_quoted(sources['dynamics'])}\n"] if "dynamics" in sources else []
    dynamics += ["  typical: true  # typical data for plants that have none\n"] if study.typical else []
    notices = [line for notice in study.notices for line in _notice_lines(notice)]
    extra = "".join(f"  - {_quoted(name)}\n" for name in study.extra_contingencies)
    examined = study.search.examined_builds
    text = _SCENARIO.format(
        study=study,
        title=_quoted(sources["grid"]),
        name=_quoted(study.name),
        assumptions="\n".join(map(_folded, study.assumptions)),
        grid=_quoted(sources["grid"]),
        corridor=f"{ends[0]}-{ends[1]}",
        ends=ends,
        lifetime=LIFETIME_YEARS,
        controls=str(study.voltage_controls).lower(),
        dynamics="".join(["dynamics:\n", *dynamics]) if dynamics else "",
        tables="".join(f"{key}: {key}.csv  # {remarks[key]}\n" for key, rows in tables.items() if rows),
        security=(_DYNAMIC if study.dynamic else _ADEQUACY).format(
            criteria="\n".join(_criteria(study)),
            rounds=_ROUNDS.format(study.ttc) if study.ttc.rounds < TtcSettings().rounds else "",
            study=study,
        ),
        interface=_interface(study),
        extra=_EXTRA + extra if extra else "",
        notices="".join(f"{line}\n" for line in ["notices:", *notices]) if notices else "",
        renewable=", ".join(RENEWABLE_KINDS),
        starts=_starts(study),
        examined="" if examined is None else _EXAMINED.format(examined),
        plant_names=_PLANT_NAMES if hourly.plant_names else "",
        hours="\n".join(_series(hourly)) if hourly.tables else _SNAPSHOTS,
    )
    spare = {"all_candidates": _candidate_rows(study.all_candidates)}
    return {
        SCENARIO_FILE: text.encode(),
        **{f"{key}.csv": _csv(rows) for key, rows in (tables | spare).items() if rows},
    }


def _candidate_rows(candidates: Iterable[Candidate]) -> list[dict[str, Any]]:
    columns = {"from_bus", "to_bus", "max_new", "cost", "kv", "length_km"}
    return [row.model_dump(include=columns, exclude_none=True) for row in candidates]


def _series(hourly: HourlyInput) -> Iterator[str]:
    yield "series:  # hourly loads and availabilities; `--set series=null` studies the source's load alone"
    for entry in (table.entry for table in hourly.tables):
        yield f"  - {'file: ' if entry.columns else ''}{_quoted(entry.file)}"
        if entry.columns:
            yield "    columns:  # in place of `ignore`, write a plant, a kind, `area 1`, `bus 101` or `load`"
            yield from (
                f"      {json.dumps(heading)}: {meaning}" for heading, meaning in entry.columns.items()
            )
    yield "representative_hours: 12  # stand for the series in the search"
    yield "representative_days: 12  # take their place once there is a store, or a battery on offer"
    yield "steps_per_day: 8  # hours that stand for each; fewer are quicker, and value a battery less well"


def _criteria(study: FirstStudy) -> Iterator[str]:
    for key, value in study.criteria.model_dump(mode="json", exclude_none=True).items():
        yield f"  {key}: " + json.dumps(value).replace('"', "")


def _starts(study: FirstStudy) -> str:
    rows = [
        f"{{year: {b.year}, from_bus: {b.from_bus}, to_bus: {b.to_bus}, circuits: {b.circuits}}}"
        if b.project is None
        else f"{{year: {b.year}, project: {_quoted(b.project)}}}"
        for start in study.search.starts
        for b in start
    ]
    if not rows:
        return ""
    head = "  starts:  # a plan that was secure in a trial; delete it if you change its candidates\n    -\n"
    return head + "".join(f"      - {row}\n" for row in rows)


def _quoted(text: str) -> str:
    plain = re.fullmatch(r"[A-Za-z][\w.:/-]*\w", text) and text.lower() not in ("true", "false", "null")
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())


def _lines(sentence: str) -> list[str]:
    printable = "".join(filter(str.isprintable, sentence))
    return textwrap.wrap(printable, 100, break_on_hyphens=False, break_long_words=False)


def _folded(sentence: str) -> str:
    return "  - >-\n" + "\n".join(f"    {line}" for line in _lines(sentence))


def _notice_lines(notice: Notice) -> Iterator[str]:
    yield f"  - code: {notice.code}"
    yield f"    severity: {notice.severity}"
    for key in ("place", "text", "advice"):
        if lines := _lines(getattr(notice, key)):
            yield f"    {key}: >-"
            yield from (f"      {line}" for line in lines)


def _corridors(corridors: Iterable[Corridor]) -> str:
    return ", ".join(f"{a}-{b}" for a, b in corridors)


def _interface(study: FirstStudy) -> str:
    if (row := study.interface) is None:
        return "# interfaces:  # their flows are reported\n#   - {name: export, areas: [1], limit_mw: 500}"
    if row.areas:
        side = f"areas: [{', '.join(map(_quoted, row.areas))}]"
    else:
        side = f"corridors: [{_corridors(row.corridors or ())}], exporting_bus: {row.exporting_bus}"
    return f"interfaces:  # their flows are reported; a `limit_mw` caps one\n  - {{name: {row.name}, {side}}}"


def _csv(rows: list[dict[str, Any]]) -> bytes:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = csv_text(columns, [[row.get(key) for key in columns] for row in rows])
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # the mark tells a spreadsheet
