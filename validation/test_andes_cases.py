"""The compiled engine against stock ANDES, on ANDES's own cases of each of its models."""

from pathlib import Path

import andes
import pytest
import yaml

from tests.dynamics.test_engines import OTHER_MODELS, REQUIRED, SHORT, difference_deg
from tests.studies import andes_example

# With the suite's REQUIRED and OTHER_MODELS, these hold every model that ANDES's DYR reader produces.
EXAMPLES = [
    "kundur/kundur_ieeeg1.xlsx",
    "kundur/kundur_esdc2a.xlsx",
    "kundur/kundur_st2cut.xlsx",
    *(f"ieee14/ieee14_{name}.xlsx" for name in ["ac8b", "esac1a", "esdc1a", "esst1a", "esst4b"]),
    *(
        f"ieee14/ieee14_{name}.xlsx"
        for name in ["exac1", "exac4", "gast", "hygov", "ieeet3", "ieeevc2", "ieesgo"]
    ),
    "ieee14/ieee14_reecb1.json",
]


@pytest.mark.parametrize("name", EXAMPLES)
def test_engines_agree_within_a_degree(name):
    # AC8B's regulator rides its limits, where ANDES errs in proportion to the step.
    settings = SHORT | {"simulation.step_s": 1 / (120 if "ac8b" in name else 30)}
    assert difference_deg(*andes_example(name, **settings)) < 1


def test_those_cases_cover_the_dyr_reader():
    mapping = yaml.safe_load((Path(andes.__file__).parent / "io" / "psse-dyr.yaml").read_text())
    wanted = {entry["destination"] for entry in mapping.values()} - {"Fault", "Toggle"}
    used = {
        m
        for name in REQUIRED + EXAMPLES
        for models in andes_example(name)[0].case.plants.models
        for m in models
    }
    assert wanted - used - set(OTHER_MODELS) == set()
