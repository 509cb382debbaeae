"""Whether an assessment's verdicts are those of plain fixed steps, on all of P1 for the public grids.

python -m benchmarks.same_verdicts [--whole] [FOLDER ...]

Both take fixed steps over the whole window. But the reference takes none of the assessment's short cuts: its
factors are new at every step, no unit iterates alone, short-circuit ratios come from each network's own
factors, and its packs hold other company. Without `--whole`, a large grid is judged on a seeded sample.
"""

import argparse
import sys

from benchmarks.table import Row, shown
from benchmarks.whole_assessment import MOST_WHOLE, own_dispatch, sample_of, user_grids
from tep_ray.dynamics.protocol import SIMULATED
from tep_ray.errors import InputError
from tep_ray.numerics.threads import one_thread
from tep_ray.security.judge import Judge
from tests.plain_steps import both_ways, failures


@one_thread()
def rows(whole, folders=()):
    found = []
    for folder in folders or sorted(each.name for each in user_grids().iterdir()):
        what = f"{folder}: verdicts unlike those of plain steps"
        try:
            network, point = own_dispatch(folder)
        except InputError:
            found.append(Row(what, "not judged, since `assess` refuses its data"))
            continue
        scope = Judge(network).scope
        pairs = both_ways(network, point, scope if whole or len(scope) <= MOST_WHOLE else sample_of(scope))
        other = [name for name, (quick, plain) in pairs.items() if failures(quick) != failures(plain)]
        ran = all(plain.verdict in SIMULATED for _, plain in pairs.values())
        failing = sum(not plain.secure for _, plain in pairs.values())
        judged_on = f"{len(pairs):,}" if len(pairs) == len(scope) else f"a seeded sample of {len(pairs):,}"
        figure = f"{', '.join(other) or 'none'} of {judged_on}, of which {failing:,} fail"
        figure += "" if ran else ", but some could not start"
        found.append(Row(what, figure, "none", ran and not other))
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--whole", action="store_true", help="every contingency of the large grids too")
    parser.add_argument("folders", nargs="*", help="under user_grids; by default all")
    sys.exit(not shown(rows(**vars(parser.parse_args()))))
