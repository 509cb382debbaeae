"""Plants' names and kinds from MATPOWER's `mpc.gen_name`, which count only with `grid.plant_names`."""

import re

from tep_ray.importers.draft import Draft
from tep_ray.importers.matpower import KINDS, UNUSED_PARTS
from tep_ray.importers.matpower_file import MatpowerCase
from tep_ray.notices import Notice

_RENEWABLE = {"wind": "wind", "pv": "solar", "rtpv": "solar", "solar": "solar", "hydro": "hydro"}


def renewable_kind_in(name: str) -> str | None:
    """The kind that a word of a name such as `309_WIND_1` gives away."""
    return next((_RENEWABLE[word] for word in re.findall("[a-z]+", name.lower()) if word in _RENEWABLE), None)


def use_plant_names(draft: Draft, parsed: object) -> None:
    """A row of `mpc.gen_name` is a name, which a type and a fuel may follow."""
    texts = parsed.texts.get("gen_name", []) if isinstance(parsed, MatpowerCase) else []
    if not texts or len(texts) % len(draft.units):
        draft.notices.add(
            Notice.note(
                "unused_plant_names",
                "grid.plant_names has no effect, as no mpc.gen_name has a row for each generator.",
            )
        )
        return
    width = len(texts) // len(draft.units)
    for position, unit in enumerate(draft.units):
        unit.row["name"], *words = texts[position * width : (position + 1) * width]
        kinds = [kind for word in words if (kind := (KINDS | _RENEWABLE).get(word.lower()))]
        if kinds:
            unit.row.setdefault("kind", kinds[0])
    draft.notices[UNUSED_PARTS].remove("mpc.gen_name")
    if not draft.notices[UNUSED_PARTS]:
        del draft.notices[UNUSED_PARTS]
