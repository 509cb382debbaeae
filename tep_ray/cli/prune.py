"""`tep-ray prune`."""

from typing import Annotated

import typer

from tep_ray.cli.common import JsonOption, print_json
from tep_ray.cli.run import parse_duration


def register(app: typer.Typer) -> None:
    app.command("prune")(prune_command)


def prune_command(
    older_than: Annotated[
        str, typer.Option(metavar="TIME", help="Remove only what has been idle this long, such as 12h or 7d.")
    ] = "30d",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would go, and remove nothing.")
    ] = False,
    address: Annotated[
        str | None, typer.Option(metavar="URL", help="Prune the head of the cluster with this dashboard.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Remove other versions' compiled code, and the folders of old jobs with their results."""
    from tep_ray.cli.tables import print_lines
    from tep_ray.planning.words import counted
    from tep_ray.study.prune import prune

    result = prune(older_than_s=parse_duration(older_than), dry_run=dry_run, address=address)
    if as_json:
        print_json(result)
    else:
        removed, freed = ("Would remove", "Would free") if dry_run else ("Removed", "Freed")
        for folder in result.folders:
            figures = f"{folder.kind}, {_megabytes(folder.size_bytes)}, idle for {folder.idle_days:,.0f} days"
            print_lines(
                f"Kept {folder.path}: {folder.kept}"
                if folder.kept
                else f"{removed} {folder.path} ({figures})"
            )
        count = sum(folder.kept is None for folder in result.folders)
        print_lines(f"{freed} {_megabytes(result.freed_bytes)} in {counted(count, 'folder')}.")
    raise typer.Exit(int(any(folder.failed for folder in result.folders)))


def _megabytes(size_bytes: int) -> str:
    return f"{size_bytes / 1e6:,.1f} MB"
