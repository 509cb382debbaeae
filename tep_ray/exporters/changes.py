"""The list of what an export changed, made from the lines themselves."""

from collections import Counter

from tep_ray.exporters.raw_layouts import TITLES
from tep_ray.exporters.raw_text import RawText

OPERATING_POINT = {
    "bus": ("VM", "VA"),
    "load": ("PL", "QL", "IP", "IQ", "YP", "YQ", "DGENP", "DGENQ"),
    "generator": ("PG", "QG", "VS"),
    "transformer": ("VMSTAR", "ANSTAR"),
    "two_terminal": ("SETVL",),
    "vsc": ("DCSET", "ACSET"),
    "switched_shunt": ("BINIT",),
}


def changes_of(file: RawText) -> list[str]:
    """Return a sentence for the operating point, and one for each record that is added or changed."""
    added, changed, operating = [], [], []
    for section, lines in file.sections.items():
        moved, count = Counter[str](), 0
        for line in lines:
            own = [name for name in line.before if name in OPERATING_POINT.get(section, ())]
            others = [f"{k} {was} to {line.record.text(k)}" for k, was in line.before.items() if k not in own]
            if not line.origin:
                added += [f"Added {line.label}."] if line.label else []
                continue
            moved.update(own)
            count += bool(own)
            if others:
                changed.append(f"Changed {line.label}: {', '.join(others)}.")
        if count:
            names = ", ".join(name for name in OPERATING_POINT[section] if name in moved)
            title = TITLES.get(section, section).lower().replace("dc", "DC").replace("vsc", "VSC")
            operating.append(f"{names} in {count:,} {title} record{'s' if count > 1 else ''}")
    return [*([f"Operating point: {'; '.join(operating)}."] if operating else []), *added, *changed]
