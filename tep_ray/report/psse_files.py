"""A year's PSS/E files, and the list of changes that goes with them."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace

from tep_ray.exporters.case import PsseCase, psse_case
from tep_ray.exporters.solved import OperatingState
from tep_ray.exporters.sources import Sources
from tep_ray.grid.case import Network
from tep_ray.notices import Notice
from tep_ray.security.contingencies import contingencies_of

SUFFIXES = (".raw", ".dyr", ".con", ".changes.txt")
_IN_SUCCESSION = ("P3", "P6")


def psse_files(
    state: OperatingState,
    sources: Sources,
    version: int | None = None,
    portable: bool = False,
    notices: Iterable[Notice] = (),
) -> tuple[PsseCase, dict[str, bytes]]:
    """Return the case, and each file's content by its suffix."""
    network, notices = state.network, list(notices)
    scope = network.case.scope
    if left_out := [each for each in scope.categories if each in _IN_SUCCESSION]:
        scope = replace(scope, categories=tuple(each for each in scope.categories if each not in left_out))
        network = Network(
            replace(network.case, scope=scope, built_from=None, like=network.case), network.circuits
        )
        text = f"The .con file lacks {' and '.join(left_out)}, as it cannot hold the redispatch of an N-1-1."
        notices.append(Notice.note("n_1_1_not_exported", text))
    case = psse_case(state, contingencies_of(network), sources, version, portable)
    case = replace(case, notices=[*notices, *case.notices])
    texts = zip(SUFFIXES, (case.raw, case.dyr, case.con), strict=False)
    files = {suffix: sources.encoded(text) for suffix, text in texts if text}
    lines = [
        f"{state.scenario.name}, year {state.year}, snapshot {state.snapshot.name}, RAW {case.version}.",
        "It solves as written with taps, phase shifters, switched shunts and area interchange locked.",
        "",
        *case.changes,
        "",
        *(f"Warning: {notice}" for notice in case.notices),
        *(f"SHA-256 of {suffix}: {hashlib.sha256(content).hexdigest()}" for suffix, content in files.items()),
    ]
    return case, files | {SUFFIXES[-1]: "\n".join([*lines, ""]).encode()}
