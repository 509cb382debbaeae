"""The tables, plans and exported years of a run."""

import csv
import json
import subprocess
import sys

import pytest

import tep_ray
from tep_ray.dynamics.andes_setup import andes_options
from tep_ray.evidence.reported import reported_stages
from tep_ray.grid.ac import power_flow
from tep_ray.report.simulation import Curves, curves_picture

WITHOUT_TEP_RAY = """
import json, sys
sys.modules["tep_ray"] = None
import andes, numpy, pandapower

net = pandapower.from_json(sys.argv[1] + ".pandapower.json")
pandapower.runpp(net, numba=False)
system = andes.load(sys.argv[1] + ".andes.json", **json.loads(sys.argv[2]))
system.PFlow.run()
voltage = system.Bus.v.v.tolist()
ran = system.TDS.run() and system.TDS.test_ok
spread = numpy.degrees(numpy.ptp(system.dae.ts.x[:, system.GENCLS.delta.a], axis=1).max())
print("\\n" + json.dumps([net.res_bus.vm_pu.tolist(), voltage, bool(ran), spread]))
"""


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_evaluate_reproduces_every_plan_from_its_file(remote_hydro, run_folder, result):
    plans = {f"plan-{index}": plan for index, plan in enumerate(result.front)}
    plans |= {"chosen": result.front[result.selected], "conventional": result.conventional}
    assert {path.stem for path in (run_folder / "plans").iterdir()} == set(plans)
    for name, plan in plans.items():
        again = tep_ray.evaluate(remote_hydro, run_folder / "plans" / f"{name}.csv")
        assert again.model_dump(include=set(tep_ray.PlanResult.model_fields)) == plan.model_dump()


def test_the_tables_hold_the_results_figures(run_folder, result):
    years = [row for row in rows(run_folder / "tables" / "years.csv") if row["plan"] == str(result.selected)]
    chosen = result.front[result.selected]
    assert sum(float(row["operation"]) for row in years) == pytest.approx(chosen.operation)
    assert [float(row["ttc_mw"]) for row in years] == pytest.approx([year.ttc_mw for year in chosen.years])
    assert "chosen" in rows(run_folder / "tables" / "front.csv")[result.selected]["mark"]


def test_the_log_tells_verification_from_the_rest_of_the_evidence(run_folder):
    log = (run_folder / "run.log").read_text()
    assert log.index("Verifying the ") < log.index("Examining the chosen plan")


def test_names_stay_text_in_csv(run_folder):
    names = {row["name"] for row in rows(run_folder / "tables" / "dispatch.csv")}
    assert names == {"<script>alert(1)</script>", "'=1+1", "<b>DC</b>"}


def test_an_exported_year_runs_in_pandapower_and_andes_alone(run_folder, hydro_horizon, result, tmp_path):
    arguments = [str(run_folder / "export" / "year-2"), json.dumps(andes_options())]
    ran = subprocess.run(
        [sys.executable, "-c", WITHOUT_TEP_RAY, *arguments], capture_output=True, text=True, cwd=tmp_path
    )
    assert ran.returncode == 0, ran.stderr
    in_pandapower, in_andes, simulated, spread_deg = json.loads(ran.stdout.splitlines()[-1])
    stage = reported_stages(hydro_horizon, result.front[result.selected])[-1]
    (flow,) = power_flow(stage.network, stage.snapshot.dispatch.point[None])
    assert in_pandapower == pytest.approx(flow.voltage_pu, abs=1e-6)
    assert in_andes == pytest.approx(flow.voltage_pu, abs=1e-5)
    assert simulated
    assert spread_deg == pytest.approx(
        result.evidence.verification.stages[-1].replays[0].angle_spread_deg, abs=0.5
    )


def test_report_writes_the_same_files_again_and_removes_only_its_own_stale_ones(
    own_folder, run_folder, command
):
    (own_folder / "report.html").unlink()
    for name in ("plan-99.csv", "mine.csv"):
        (own_folder / "plans" / name).write_text("")
    status, out, _ = command("report", own_folder, "--json")
    assert (status, json.loads(out)) == (0, {"report": str(own_folder / "report.html")})
    assert (own_folder / "report.html").read_bytes() == (run_folder / "report.html").read_bytes()
    assert [(own_folder / "plans" / name).exists() for name in ("plan-99.csv", "mine.csv")] == [False, True]


@pytest.mark.parametrize("name", ["report", "verify"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "newer tep-ray"),
        ({"selected": 99}, "not an index"),
        ({"front": 1}, "damaged"),
        (None, "no result yet"),
    ],
)
def test_a_result_that_cannot_be_read_is_bad_input(own_folder, command, name, change, cause):
    path = own_folder / "result.json"
    stored = json.loads(path.read_text("utf-8"))
    path.unlink()
    if change:
        path.write_text(json.dumps(stored | change))
    status, _, err = command(name, own_folder)
    assert status == 2
    assert cause in err


@pytest.mark.parametrize("name", ["block $x^$", r"$\frac$ _a"])
def test_a_name_in_a_picture_is_never_read_as_mathematics(name):
    curves = Curves(time_s=(0, 1), angle_deg={name: (0, 1)}, speed_pu={name: (1, 1)}, voltage_pu={1: (1, 1)})
    assert curves_picture(curves, name, "svg").decode().count(f"<!-- {name} -->") == 2
