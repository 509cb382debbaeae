"""What the commands share: arguments, options, and the two output streams."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from pydantic import BaseModel
    from rich.console import Console

    from tep_ray.study.jobs import Job

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A YAML file, a folder that holds scenario.yaml, or a bundled name."
    ),
]
RunArgument = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, as in search.seed=2. Repeatable."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON, all else on stderr.")]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Worker processes; by default one for each core.")
]
AddressOption = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Use this running Ray cluster, or `auto`.")
]


class At(StrEnum):
    """Which dispatch: the grid file's, the cheapest, or the one that is costed."""

    own = "own"
    base = "base"
    final = "final"


def overrides_from(settings: list[str] | None) -> dict[str, Any]:
    """The values of `--set`, by dotted key."""
    from tep_ray.scenario.overrides import parse_overrides

    return parse_overrides(settings or [])


def print_json(result: "BaseModel") -> None:
    """The result on stdout, in UTF-8 whatever the locale."""
    sys.stdout.flush()
    sys.stdout.buffer.write(result.model_dump_json(indent=2).encode() + b"\n")
    sys.stdout.buffer.flush()


def print_submitted(job: "Job", address: str | None, as_json: bool) -> None:
    if as_json:
        print_json(job)
    else:
        print(job.id, flush=True)
    where = f" --address {address}" if address else ""
    say(f"Follow it:  tep-ray logs {job.id} --follow{where}\nThen:       tep-ray fetch {job.id}{where}")


def say(message: str) -> None:
    """A line on stderr, exactly as given."""
    print(message, file=sys.stderr, flush=True)


def console(*, stderr: bool = False) -> "Console":
    """A rich console that never reads text as markup. Style with `rich.text.Text` or `style=`."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)
