"""A template, its scripts and its data as one HTML file that needs no network."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from tep_ray.report import findings
from tep_ray.version import __version__


def render(template: str, data: dict[str, Any], **context: Any) -> str:
    """`data` goes to the page's script as JSON. All text is escaped."""
    from plotly.offline import get_plotlyjs

    loader = PackageLoader("tep_ray.report")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals |= {"grouped": findings.grouped, "severity_titles": findings.TITLES}
    return environment.get_template(f"{template}.html").render(
        data=data,
        plotly=get_plotlyjs(),
        asset=lambda name: loader.get_source(environment, name)[0],
        version=__version__,
        **context,
    )
