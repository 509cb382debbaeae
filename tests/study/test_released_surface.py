"""A program that was written against the release with format 1 finds all that it used."""

import json
from pathlib import Path

from tests.study.surface import surface

RELEASED = json.loads(Path(__file__).with_name("released_surface.json").read_text())
SAME = {"* at='base'": "* at=None"}  # `simulate` takes None for 'base', unless it is given an hour
WITH_AN_UPGRADE_STEP = {"Scenario.search": {"bound"}}


def test_no_function_argument_field_or_flag_has_gone_or_changed():
    now = surface()
    lost = {
        name: {SAME.get(part, part) for part in parts} - set(now.get(name, ()))
        for name, parts in RELEASED.items()
    }
    assert len(lost) > 100
    assert {name: parts for name, parts in lost.items() if parts} == WITH_AN_UPGRADE_STEP


def test_every_new_argument_is_optional():
    functions = {name: parts for name, parts in surface().items() if name in RELEASED and name.endswith("()")}
    new = [part for name, parts in functions.items() for part in parts if part not in RELEASED[name]]
    assert new and all("=" in part for part in new)
