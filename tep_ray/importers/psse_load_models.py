"""A DYR file's load models as rows of `load_models`."""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from tep_ray.importers.draft import Draft, row
from tep_ray.importers.psse_dyr_file import ModelRecord
from tep_ray.notices import Notice
from tep_ray.values import Floats

_REACHES = {"BL": "bus", "OW": "owner", "ZN": "zone", "AR": "area", "AL": "all"}  # the first that fits holds
_NAME = re.compile(rf"(IEEL|LDFR|CLOD|EXTL|CIM[56W]|CMLD|ACMT)({'|'.join(_REACHES)})(U\d|\d)?")
_IEEL = ["a1", "a2", "a3", "a4", "a5", "a6", "a7", "a8", "n1", "n2", "n3", "n4", "n5", "n6"]
_SHARES = ("p_current", "p_power", "q_current", "q_power")
FROM_THE_FILE = "Loads follow their voltage as the DYR file's IEEL records say."


def is_load_model(model: ModelRecord) -> bool:
    return bool(_NAME.fullmatch(model.name)) or model.record.text(1).upper() == "USRLOD"


def add_load_models(draft: Draft, models: Iterable[ModelRecord]) -> None:
    """Give each bus the mix of its loads' IEEL models, and name the models of other families."""
    shares: dict[tuple[str, int, str], Floats] = {}
    places: dict[tuple[str, int, str], str] = {}
    for model in models:
        name, record = _NAME.fullmatch(model.name), model.record
        reach = _REACHES[name[2]] if name else "number"
        where = "all loads" if reach == "all" else f"{reach} {record.text(0)}"
        if name and name[1] == "IEEL":
            key = reach, 0 if reach == "all" else record.bus(0), record.text(2).upper()
            shares[key], places[key] = _shares(draft, model, where), record.place
        else:
            draft.notices.add(
                Notice.simulation(
                    "unknown_load_model",
                    f"There is no load model {model.name[:20]}, so it is dropped for {{}}.",
                    "Give their voltage dependence under load_models.",
                ),
                where,
            )
    if shares:
        _add_rows(draft, shares, next(iter(places.values())))


def _add_rows(draft: Draft, shares: dict[tuple[str, int, str], Floats], place: str) -> None:
    area_of = {bus["bus"]: bus["area"] for bus in draft.buses}
    general = shares.get(("all", 0, "*"), np.zeros(4))
    by_bus: defaultdict[int, list[tuple[Floats, Floats]]] = defaultdict(list)
    for load in [load for load in draft.loads if load.get("in_service", True)]:
        bus, identifier = load["bus"], str(load.get("name") or 1).upper()
        area = str(area_of.get(bus))
        groups = {"bus": bus, "area": int(area) if area.isdecimal() else -1, "all": 0}
        groups |= draft.load_groups.get((bus, identifier), {})
        keys = [(reach, groups.get(reach, -1), i) for reach in _REACHES.values() for i in (identifier, "*")]
        size = np.repeat(np.abs([load["p_mw"], load.get("q_mvar", 0)]), 2) + 1e-9
        by_bus[bus].append((next((shares[key] for key in keys if key in shares), general), size))

    def add(mix: Floats, bus: int | None) -> None:
        draft.load_models.append(
            row(place, bus=bus, **dict(zip(_SHARES, mix.round(10).tolist(), strict=True)))
        )

    add(general, None)
    for bus, loads in by_bus.items():
        mixes, sizes = zip(*loads, strict=True)
        if not np.allclose(mix := np.average(mixes, axis=0, weights=sizes), general):
            add(mix, bus)
    draft.assumptions.add(FROM_THE_FILE)


def _shares(draft: Draft, model: ModelRecord, where: str) -> Floats:
    """From P = (a1 v^n1 + a2 v^n2 + a3 v^n3) (1 + a7 df), and Q likewise, to the order of `_SHARES`."""
    values = np.array([model.record.number(at, None) for at in model.positions(_IEEL).values()])
    weights, exponents = values[:6].reshape(2, 3), values[8:].reshape(2, 3)
    if values[6:8].any():
        draft.notices.add(
            Notice.simulation("load_frequency", "Loads do not follow the frequency as IEEL has it: {}."),
            where,
        )
    if (weights < 0).any() or not np.isin(exponents[weights != 0], (0, 1, 2)).all():
        draft.notices.add(
            Notice.simulation(
                "load_exponent",
                "IEEL's terms are not shares of constant power, current and impedance, so the mix is taken "
                "whose slope at 1 per unit is nearest: {}.",
            ),
            where,
        )
    return np.concatenate([_mix(*terms) for terms in zip(weights, exponents, strict=True)])


def _mix(weights: Floats, exponents: Floats) -> Floats:
    """Return the shares of current and power. An exponent between two whole ones is split between them."""
    if not weights.sum():
        return np.zeros(2)
    weights = weights / weights.sum()
    if (weights < 0).any() or ((exponents < 0) | (exponents > 2))[weights != 0].any():
        weights, exponents = np.ones(1), np.clip([weights @ exponents], 0, 2)
    return np.array([weights @ (1 - np.abs(exponents - whole)).clip(0) for whole in (1, 0)])
