"""Long loops say how far they have come."""

from tep_ray import counting as module
from tep_ray.counting import counting, counts_to


def lines_of(monkeypatch, seconds_each, count, **options):
    clock, lines = [0], []
    monkeypatch.setattr(module, "monotonic", lambda: clock[0])
    with counts_to(lines.append):
        for _ in counting(range(count), "plants", **options):
            clock[0] += seconds_each
    for _ in counting(range(count), "plants that nobody asked about"):
        clock[0] += seconds_each
    return [line.strip() for line in lines]


def test_a_short_loop_says_nothing(monkeypatch):
    assert lines_of(monkeypatch, 1, 4) == []


def test_a_long_loop_gives_its_count_and_the_time_left(monkeypatch):
    assert lines_of(monkeypatch, 2, 7) == [
        "3 of 7 plants, about 0:00:08 left",
        "6 of 7 plants, about 0:00:02 left",
    ]
    assert lines_of(monkeypatch, 70, 2, may_end_early=True) == ["1 of at most 2 plants, at most 0:01:10 left"]


def test_an_hour_takes_few_lines_and_no_minute_is_silent(monkeypatch):
    done = [int(line.split()[0].replace(",", "")) for line in lines_of(monkeypatch, 1, 3600)]
    assert len(done) < 100 and max(b - a for a, b in zip([0, *done], [*done, 3600], strict=True)) <= 60
