import json

import pytest

from tests.planning.pinned import RECORD, STUDIES, figures_of

NAMES = [pytest.param(name, marks=[pytest.mark.long] if "npcc" in name else []) for name in STUDIES]


@pytest.mark.parametrize("name", NAMES)
def test_costs_and_limits_are_within_one_percent_of_their_record(name):
    found = figures_of(name)
    for key, pinned in json.loads(RECORD.read_text())[name].items():
        assert found[key] == pinned or found[key] == pytest.approx(pinned, rel=0.01), key
