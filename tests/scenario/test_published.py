"""The JSON Schema and the reference in docs/ follow the code."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from tep_ray import scenario_schema
from tep_ray.scenario import limits
from tep_ray.scenario.bundled import bundled_scenarios
from tep_ray.scenario.file_format import ScenarioFile
from tep_ray.scenario.reference import reference
from tep_ray.scenario.shapes import shapes_of

DOCS = Path(__file__).parents[2] / "docs"


def test_the_published_schema_is_current():
    published = json.loads((DOCS / "scenario.schema.json").read_text("utf-8"))
    assert published == scenario_schema(), "run: tep-ray schema > docs/scenario.schema.json"


def test_the_reference_is_current():
    page = (DOCS / "scenario.md").read_text("utf-8")
    assert page.endswith(reference()), "end the page with the output of: python -m tep_ray.scenario.reference"
    for limit in (limits.YAML_VALUES, limits.NESTING, limits.TABLE_ROWS, limits.TABLE_COLUMNS, limits.BUSES):
        assert f"{limit:,}" in page


def test_the_reference_has_every_key_and_description_of_the_schema():
    sections = {part.split("\n")[2]: part for part in reference().split("### ")[1:]}
    by_path = {part.split("\n")[0]: part for part in sections.values()}
    models = [ScenarioFile]
    for model in models:
        shapes = shapes_of(model)
        models += {shape.model for shape in shapes.values() if shape.model} - set(models)
        section = sections[model.__doc__.split("\n")[0]]
        for key, field in model.model_fields.items():
            [line] = re.findall(rf"^- (?:`\w+`, )*\[?`{key}`.*", section, re.M)
            if like := re.search(r": as in \[(`.*`)\]", line):
                line = by_path[like[1]]
            assert (field.description or "") in line, key


@pytest.mark.parametrize("name", bundled_scenarios())
def test_the_schema_takes_files_as_they_are_written(name):
    text = (bundled_scenarios()[name] / "scenario.yaml").read_text("utf-8")
    jsonschema.Draft202012Validator(scenario_schema()).validate(yaml.safe_load(text))


@pytest.mark.parametrize("change", [{"serch": {}}, {"years": 0}, {"grid": {}}, {"candidates": [{"cost": 1}]}])
def test_the_schema_marks_mistakes(folder, change):
    jsonschema.Draft202012Validator.check_schema(scenario_schema())
    validator = jsonschema.Draft202012Validator(scenario_schema())
    data = yaml.safe_load((folder / "scenario.yaml").read_text("utf-8"))
    assert validator.is_valid(data) and not validator.is_valid(data | change)
