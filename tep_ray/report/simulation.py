"""One simulation's curves, as CSV and as a picture."""

import io
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from tep_ray.report.table import csv_text
from tep_ray.values import Record

if TYPE_CHECKING:
    from pandas import DataFrame

# Okabe and Ito's colours, which colour-blind readers can tell apart; line styles do the rest.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
MOST_NAMED = 2 * len(COLOURS)
PICTURE_FORMATS = ("png", "svg", "pdf")

Series = tuple[float, ...]


class Curves(Record):
    """Every step of a run. Angles are from the centre of inertia."""

    time_s: Series
    angle_deg: dict[str, Series]  # by machine
    speed_pu: dict[str, Series]
    voltage_pu: dict[int, Series]  # by bus
    equivalent_angle_deg: Series = ()  # SIME's one-machine equivalent; empty with fewer than two machines
    accelerating_mw: Series = ()

    def _frames(self) -> Iterator[tuple[str, "DataFrame"]]:
        from pandas import DataFrame

        yield "", DataFrame(_columns(self))


def curves_csv(curves: Curves) -> str:
    columns = _columns(curves)
    return csv_text(list(columns), zip(*columns.values(), strict=True))


def _columns(curves: Curves) -> dict[str, Series]:
    columns = {
        "time_s": curves.time_s,
        **{f"angle_deg {name}": values for name, values in curves.angle_deg.items()},
        **{f"speed_pu {name}": values for name, values in curves.speed_pu.items()},
        **{f"voltage_pu {bus}": values for bus, values in curves.voltage_pu.items()},
        "equivalent_angle_deg": curves.equivalent_angle_deg,
        "accelerating_mw": curves.accelerating_mw,
    }
    return {name: values for name, values in columns.items() if values}


def curves_picture(curves: Curves, title: str, file_format: str) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(
        {"text.parse_math": False, "text.usetex": False, "font.size": 9, "axes.grid": True, "grid.alpha": 0.3}
    ):
        figure = Figure(figsize=(10, 6.5), layout="constrained")
        figure.suptitle(textwrap.fill(title, 110))  # matplotlib would wrap `$` as mathematics
        (angles, speeds), (voltages, equivalent) = figure.subplots(2, 2)
        named = _most_moved(curves.angle_deg, MOST_NAMED)
        lines = _draw(
            angles, curves.time_s, curves.angle_deg, named, "Rotor angle from the centre of inertia (°)"
        )
        _draw(speeds, curves.time_s, curves.speed_pu, named, "Speed (pu)")
        speeds.legend(lines, named, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        buses = _most_moved(curves.voltage_pu, 3)
        lines = _draw(voltages, curves.time_s, curves.voltage_pu, buses, "Bus voltage (pu)")
        voltages.legend(
            lines,
            [f"bus {bus}" for bus in buses],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=3,
            frameon=False,
        )
        equivalent.plot(curves.equivalent_angle_deg, curves.accelerating_mw, color=COLOURS[0])
        equivalent.axhline(0, color="black", linewidth=0.6)
        equivalent.set(xlabel="Angle of the equivalent machine (°)", ylabel="Accelerating power (MW)")
        out = io.BytesIO()
        figure.savefig(out, format=file_format, dpi=130)
    return out.getvalue()


def _most_moved(series: dict[Any, Series], count: int) -> list[Any]:
    moved = sorted(series, key=lambda name: min(series[name]) - max(series[name]))[:count]
    return [name for name in series if name in moved]


def _draw(axes: Any, time_s: Series, series: dict[Any, Series], named: list[Any], label: str) -> list[Any]:
    """The named curves in colour, over the others in grey."""
    for name in series.keys() - set(named):
        axes.plot(time_s, series[name], color="0.8", linewidth=0.6)
    axes.set(xlabel="Time (s)", ylabel=label)
    axes.ticklabel_format(useOffset=False)
    styles = [(colour, style) for style in ("-", "--") for colour in COLOURS]
    return [
        axes.plot(time_s, series[name], color=colour, linestyle=style, linewidth=1.3)[0]
        for name, (colour, style) in zip(named, styles, strict=False)
    ]
