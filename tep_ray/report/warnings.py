"""A result's warnings for the person who signs: the gravest first, like with like, and in plain words.

`result.json` keeps them as sentences for whoever runs the study, with advice on its settings. They are
sorted here by their wording, so that the results of every release are treated alike.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

# A warning belongs to the first group whose pattern it has.
GROUPS = {
    "Not shown to be secure": (
        r"NOT (studied|applied|kept)|not secure|still fails|was not (tested|simulated)|is not simulated"
        r"|Not tested|no AC power flow|AC overload|AC voltage|Grid codes seldom|that mends these"
        r"|audit still found|just misses|never block|on an island|No dispatch was found|No transfer is secure"
    ),
    "Doubts about the simulation": (
        r"TYPICAL|[Ss]olver|engines differ|compiled engine|initialise|count as insecure|widen the limit"
        r"|negative loads|no model|no such model|have been corrected|are NOT used"
    ),
    "A cheaper plan or dispatch may exist": (
        r"may exist|may not pay|did not settle|MILP|counted as infeasible|audit left|at any export"
        r"|was stopped|still gaining"
    ),
    "Notes on the input and the run": "",
}
GRAVEST = next(iter(GROUPS))
NOT_CHOSEN = "but not in the chosen plan"  # such a warning is not among the gravest

SETTINGS = {
    "ttc.min_voltage_pu and ttc.max_voltage_pu": "the study's own",
    "grid.voltage_controls": "the file's voltage controls",
    " unless grid.frequency_hz is set": "",
    "prices.co2_t_per_mwh": "the emission rates",
    "prices.energy": "the prices",
    "no rating_mw": "no rating",
    "; `criteria` can forbid it": "",
    "; `tep-ray check` says why": "",
    "; give one a min_mw to let it be curtailed": "",
    "; `model: vsc` gives them one in simulation": "",
    "`model: lcc`": "a converter model",
}
ADVICE = re.compile(r"`|scenario\.yaml|\b(ttc|search|grid|dynamics|n_minus_1)\.[a-z]|extra_hours|_type\b")
SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z`])")
PLACE = re.compile(r"^(Plan \d+, )?[Yy]ear \d+(, snapshot .+?| \(.+?\))?: ")


@dataclass(frozen=True)
class Finding:
    text: str
    alike: tuple[str, ...]  # the same in other years or hours


def grouped(warnings: Iterable[str]) -> dict[str, list[Finding]]:
    """By title, without the groups that are empty."""
    groups: dict[str, dict[str, list[str]]] = {title: {} for title in GROUPS}
    for warning in warnings:
        titles = [title for title in GROUPS if title != GRAVEST or NOT_CHOSEN not in warning]
        title = next(title for title in titles if re.search(GROUPS[title], warning))
        groups[title].setdefault(_kind(warning), []).append(plainly(warning))
    return {
        title: [Finding(texts[0], tuple(texts[1:])) for texts in kinds.values()]
        for title, kinds in groups.items()
        if kinds
    }


def plainly(warning: str) -> str:
    """Without the names of settings, and without the sentences that say which to change."""
    for setting, words in SETTINGS.items():
        warning = warning.replace(setting, words)
    first, *rest = SENTENCE_END.split(warning)
    kept = [first, *(sentence for sentence in rest if not ADVICE.search(sentence))]
    return " ".join(kept).replace("`", "").replace(" NOT ", " not ")


def _kind(warning: str) -> str:
    """Warnings about one year or hour each are of a kind if they begin with the same words."""
    if not (place := PLACE.match(warning)):
        return warning
    return " ".join(re.findall(r"[A-Za-z]+", warning[place.end() :])[:3])
