"""A study's tables as DataFrames, with the columns of its CSV files."""

from collections.abc import Iterator

import pandas as pd

from tep_ray.report.csv_files import result_tables
from tep_ray.report.result import StudyResult
from tep_ray.report.summary import chosen_plan


def study_frames(result: StudyResult) -> Iterator[tuple[str, pd.DataFrame]]:
    """`dispatch` and `hours` are the chosen plan's, with a row for each value."""
    for name, table in result_tables(result).items():
        yield name, pd.DataFrame(table.rows, columns=[column.key for column in table.columns])
    names, chosen = (
        {year.year: year.plants_and_links for year in result.evidence.network},
        chosen_plan(result),
    )
    if chosen and not result.builds:  # they were not described, so only the plan's own columns are known
        rows = [(build.year, build.name, build.circuits) for build in chosen.builds]
        yield "builds", pd.DataFrame(rows, columns=["year", "name", "circuits"])
    dispatch = [
        (year.year, stage.name, name, mw)
        for year in (chosen.years if chosen else ())
        if year.year in names
        for stage in year.snapshots
        for name, mw in zip(names[year.year], stage.dispatch.point.tolist(), strict=True)
    ]
    yield "dispatch", pd.DataFrame(dispatch, columns=["year", "snapshot", "name", "mw"])
    if (hours := result.all_hours) is not None:
        years = [
            {
                "year": year.year,
                "hour": range(1, len(year.binds) + 1),
                "binds": [hours.causes[cause] for cause in year.binds],
                "cost_per_h": year.cost_per_h,
                "curtailment_mw": year.curtailment_mw,
                "transfer_mw": year.transfer_mw or None,
            }
            for year in hours.years
        ]
        yield "hours", pd.concat(map(pd.DataFrame, years), ignore_index=True)
    yield "notices", pd.DataFrame([notice.model_dump() for notice in result.notices])
