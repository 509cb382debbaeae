"""The first guess of a step: a polynomial through the steps before, by Newton's backward differences.

It only decides how many iterations a step takes, and in a smooth swing that is one.
"""

from tep_ray.dynamics.engine.system import Work
from tep_ray.numerics.lanes import (
    Lanes,
    Mask,
    copy_where,
    double,
    fill,
    fma,
    get,
    inner_kernel,
    larger_magnitude,
    put,
    put_where,
    single,
    smaller,
    where,
)

ORDER = 4  # a higher one magnifies what the iterations leave by as much as it gains
ROUGH_ORDER = 2  # after a step of more than `SMOOTH_ITERATIONS`, in which a limiter has probably switched
SMOOTH_ITERATIONS = 2


@inner_kernel
def next_order(order: Lanes, step: Lanes, step_before: Lanes, iterations: Lanes) -> Lanes:
    """It rises by one with each step that is as long as the one before."""
    most = where(iterations > SMOOTH_ITERATIONS, ROUGH_ORDER, fill(ORDER))
    return where(abs(step - step_before) < 1e-9, smaller(order + 1, most), 1.0)


@inner_kernel
def accept(work: Work, lanes: Mask, order: Lanes, ahead: Lanes, bus_rows: int) -> Mask:
    """Keep the step, and guess z so many such steps `ahead`. Returns the lanes that should start anew.

    In those the buses' highest difference is larger than their first. They hardly move, and would go on to
    magnify what the iterations leave. The units do not count, since a battery's charge moves even at rest.
    """
    weight, first, highest = fill(1.0), single(0.0), single(0.0)
    for k in range(ORDER):
        weight = where(order > k, weight * (ahead + k) / (k + 1), 0.0)
        put(work.weights, k, weight)
    for row in range(len(work.z)):
        z = get(work.z, row)
        difference = moved = single(z - get(work.accepted, row))
        change = difference * get(work.weights, 0)
        for k in range(1, ORDER):
            kept = (ORDER - 1) * row + k - 1
            earlier = get(work.differences, kept)
            put_where(work.differences, kept, difference, lanes)
            difference = difference - earlier
            change = fma(difference, get(work.weights, k), change)
        if row < bus_rows:
            first, highest = larger_magnitude(first, moved), larger_magnitude(highest, difference)
        put_where(work.accepted, row, z, lanes)
        put_where(work.z, row, z + double(change), lanes)
    copy_where(lanes, work.next, work.last)
    return lanes & (order == ORDER) & (double(highest) > double(first))


@inner_kernel
def restart(work: Work, lanes: Mask, bus_rows: int, flat: bool) -> None:
    """After a failed step, guess no change; after a failed switching, also normal voltages."""
    for row in range(1, bus_rows if flat else 0, 2):
        put_where(work.accepted, row, 1.0, lanes)
    copy_where(lanes, work.accepted, work.z)
