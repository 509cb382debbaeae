"""`ieee39_extended`'s front with projects against that of circuits alone. Both are searched from nothing.

python -m benchmarks.projects_against_circuits FOLDER

Both use one snapshot in place of the year of hours, which takes a quarter of the time.
"""

import sys
from pathlib import Path

import tep_ray

RESOLUTION = 0.005  # of the operating cost under cuts


def main(folder):
    changes = {"series": None, "verify": "none"}
    alone = tep_ray.run("ieee39_extended", folder / "circuits", overrides=changes | {"projects": []})
    front = tep_ray.run("ieee39_extended", folder / "projects", overrides=changes).front
    print("| Investment | Operation: circuits alone | With projects | Which |\n|---|---|---|---|")
    worst = 0
    for plan in alone.front:
        best = min(
            (each for each in front if each.investment <= plan.investment), key=lambda each: each.operation
        )
        worst = max(worst, best.operation / plan.operation - 1)
        names = ", ".join(each.name for each in best.projects)
        print(f"| {plan.investment:,.0f} | {plan.operation:,.0f} | {best.operation:,.0f} | {names} |")
    print(f"At worst, operation costs {worst:.2%} more with projects on offer.")
    return worst > RESOLUTION


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
