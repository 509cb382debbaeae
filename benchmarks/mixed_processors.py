"""A study on two nodes, with AVX-512 hidden from the second, must equal the same on one worker that has it.

python -m benchmarks.mixed_processors [ARGUMENTS OF RUN]

It is hidden from NumPy, OpenBLAS, glibc and LLVM, so that node compiles its own machine code. The study is
that of `benchmarks.kill_resume`, unless another is given. Every stage that both have computed is compared.
"""

import json
import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.cluster import local_cluster
from benchmarks.kill_resume import front, run_command, whole_study
from tep_ray.numerics.processor import _processor_flags
from tests.runtime.test_rounding import HIDDEN

HIDING_FROM_LLVM = """
import llvmlite.binding as llvm

features = llvm.get_host_cpu_features()
features.update({name: False for name in features if name.startswith(("avx512", "avx10", "evex", "amx"))})
llvm.get_host_cpu_features, llvm.get_host_cpu_name = lambda: features, lambda: "haswell"
"""


def without_avx512(folder: Path) -> dict[str, str]:
    folder.mkdir()
    (folder / "sitecustomize.py").write_text(HIDING_FROM_LLVM)
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    return HIDDEN | {"PYTHONPATH": path, "TEP_RAY_CACHE": str(folder / "cache")}


def stages_in(folder: Path) -> dict[str, bytes]:
    with closing(sqlite3.connect(folder / "stages.sqlite")) as database:
        return dict(database.execute("SELECT key, result FROM stages"))


def main() -> None:
    if "avx512f" not in _processor_flags():
        sys.exit("This processor has no AVX-512 to hide.")
    with tempfile.TemporaryDirectory() as temporary:
        root, quiet = Path(temporary), {"stdout": subprocess.DEVNULL, "check": True}
        study, alone, mixed = sys.argv[1:] or whole_study(root), root / "alone", root / "mixed"
        subprocess.run([*run_command(study, alone), "--workers=1"], **quiet)
        hidden = without_avx512(root / "hidden")
        # So that the second node does not spend the study compiling.
        subprocess.run([*run_command(study, root / "other"), "--workers=1"], env=os.environ | hidden, **quiet)
        with local_cluster(root / "cluster", nodes=1) as cluster:
            cluster.add_node(hidden)
            command = [*run_command(study, mixed), f"--address={cluster.address}"]
            subprocess.run(command, env=cluster.environment, **quiet)
        nodes, ours = json.loads((mixed / "result.json").read_text())["stats"]["nodes"], stages_in(alone)
        sound = nodes == 2
        for name, folder in (("Without AVX-512", root / "other"), (f"On {nodes} nodes", mixed)):
            theirs, same = stages_in(folder), front(folder) == front(alone)
            both = ours.keys() & theirs.keys()
            unlike = sum(ours[key] != theirs[key] for key in both)
            print(f"{name}, the front {'is the same' if same else 'DIFFERS'}.")
            print(f"{unlike} of {len(both)} stages differ.")
            sound &= same and not unlike
    sys.exit(not sound)


if __name__ == "__main__":
    main()
