"""docs/api.md: its examples run, and its tables are the public API."""

import inspect
import re
from pathlib import Path

import pytest
from pydantic import BaseModel

import tep_ray

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
EXAMPLES = dict(re.findall(r"^## ([^\n]+)\n\n```python\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE))


@pytest.mark.parametrize("title", EXAMPLES)
def test_the_example_runs_as_written(title, tmp_path, monkeypatch, capsys):
    assert len(EXAMPLES) == PAGE.count("```python")
    monkeypatch.chdir(tmp_path)
    exec(EXAMPLES[title], {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("name", sorted(set(tep_ray.__all__) - {"__version__"}))
def test_a_public_name_is_listed_with_its_real_arguments_or_fields(name):
    value = getattr(tep_ray, name)
    if inspect.isfunction(value):
        parameters = inspect.signature(value).parameters.values()
        positional = [p.name for p in parameters if p.kind != p.KEYWORD_ONLY]
        keywords = [p.name for p in parameters if p.kind == p.KEYWORD_ONLY]
        assert f"| `{name}({', '.join(positional + ['*'] * bool(keywords) + keywords)})` |" in PAGE
    else:
        (row,) = re.findall(rf"^\| `{name}` \|(.*)", PAGE, re.MULTILINE)
        if issubclass(value, BaseModel):
            assert set(re.findall(r"`([a-z_]+)`", row)) - {"str", "notices", "warnings"} <= {
                *value.model_fields
            }
