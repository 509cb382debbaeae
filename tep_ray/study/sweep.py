"""`sweep`: many variants of one scenario, unattended, with one cache."""

from collections.abc import Mapping
from contextlib import ExitStack, closing, nullcontext
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from tep_ray.errors import InputError, TepRayError
from tep_ray.evidence.regret import Regrets
from tep_ray.importers.loading import load
from tep_ray.numerics.threads import one_thread
from tep_ray.report.result import Stats, StudyResult
from tep_ray.report.sweep import VariantComparison, compare_variants, write_sweep_report
from tep_ray.runtime.cache import StageCache
from tep_ray.runtime.folder import (
    RunFolder,
    default_folder,
    folder_name,
    locked,
    require_unused,
    write_record,
)
from tep_ray.runtime.pool import Pool, open_pool
from tep_ray.runtime.session import check_placement
from tep_ray.runtime.stopping import Stop
from tep_ray.runtime.together import run_together
from tep_ray.runtime.workers import checked_timeout
from tep_ray.study.run.progress import Progress, ProgressListener
from tep_ray.study.run.steps import Study
from tep_ray.study.sweep_file import Variant, read_sweep
from tep_ray.study.sweep_futures import Futures, Weighted
from tep_ray.values import Record


class VariantResult(Record):
    name: str
    folder: str  # the variant's run, from the sweep's folder
    status: Literal["done", "infeasible", "verification_failed", "stopped", "waiting", "failed"]
    error: str | None = None
    stats: Stats | None = None


class SweepResult(Record):
    """`sweep.json`."""

    format: Literal[1] = 1
    variants: tuple[VariantResult, ...]
    comparison: VariantComparison
    regret: Regrets | None = Field(None, exclude_if=lambda value: value is None)  # only with probabilities


@one_thread()
def sweep(
    file: str | Path,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    cache: str | Path | None = None,
    time_limit_s: float | None = None,
    stage_timeout_s: float | None = None,
    progress: ProgressListener | None = None,
) -> SweepResult:
    """Run every variant in a sweep file, each in a folder under `out`, and compare them.

    The options are those of `run`. A variant that fails does not stop the rest. The same call continues:
    finished variants are kept, and the others go on. If another process is at work in `out`, this raises
    `FolderBusyError`.

    If the variants have probabilities, each one's chosen plan is then costed under all of them.
    """
    stop, timeout_s = Stop(time_limit_s), checked_timeout(stage_timeout_s)
    check_placement(workers, address)
    source, variants = read_sweep(Path(file), overrides or {})
    folder = default_folder(Path(file).stem) if out is None else Path(out)
    with stop.on_signals(), locked(folder), ExitStack() as opened:
        if not (folder / "variants").is_dir():
            require_unused(folder)
        work = _Sweep(source, folder, stop, timeout_s, progress)
        for variant in variants:
            work.attempt(variant, pool=None)
        if len(work.errors) == len(variants):
            raise InputError(*dict.fromkeys(work.errors.values()))
        to_do = [variant for variant in variants if not work.settled(variant)]
        shared = _Shared(opened, folder if cache is None else Path(cache), stop, workers, address)
        if to_do and not stop.reason:
            run_together(shared.pool, [partial(work.attempt, variant, shared.pool) for variant in to_do])
        regret = None if variants[0].probability is None else work.regrets(variants, shared)
        opened.close()
        return work.compare(variants, regret)


@dataclass
class _Shared:
    """The cache and the workers, each opened when it is first needed."""

    opened: ExitStack
    cache_folder: Path
    stop: Stop
    workers: int | None
    address: str | None

    @cached_property
    def cache(self) -> StageCache:
        return self.opened.enter_context(closing(StageCache(self.cache_folder)))

    @cached_property
    def pool(self) -> Pool:
        return self.opened.enter_context(open_pool(self.cache, self.stop, self.workers, self.address))


@dataclass
class _Sweep:
    source: str | Path
    folder: Path
    stop: Stop
    timeout_s: float | None
    listener: ProgressListener | None
    results: dict[str, StudyResult] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)

    def attempt(self, variant: Variant, pool: Pool | None) -> None:
        """Without a pool, only look: a mistake shows at the start of the night, not in the middle."""
        run = RunFolder(self.folder / _place(variant))
        try:
            loaded = load(self.source, variant.overrides)
            with locked(run.path):
                study = Study(variant.name, loaded, run, self.stop, self.timeout_s, self.listener)
                if pool is not None:
                    self.results[variant.name] = study.conduct(pool.cache, lambda: nullcontext(pool))
                elif finished := study.finished_result():
                    self.results[variant.name] = finished
        except Exception as error:
            self.errors[variant.name] = str(error) if isinstance(error, TepRayError) else repr(error)
            if self.listener:
                message = f"Failed: {self.errors[variant.name]}"
                self.listener(Progress(study=variant.name, message=message, ended=True))

    def settled(self, variant: Variant) -> bool:
        return variant.name in self.results or variant.name in self.errors

    def regrets(self, variants: list[Variant], shared: _Shared) -> Regrets:
        weighted = [
            Weighted(
                variant.name,
                variant.probability or 0,
                RunFolder(self.folder / _place(variant)),
                self.results.get(variant.name),
                self.errors.get(variant.name),
            )
            for variant in variants
        ]
        futures = Futures(weighted, self.listener)
        futures.cost_from(shared.cache)
        if futures.to_do and not self.stop.reason:
            futures.cost_in(shared.pool, self.timeout_s)
        return futures.regrets()

    def compare(self, variants: list[Variant], regret: Regrets | None) -> SweepResult:
        rows = tuple(self._row(variant) for variant in variants)
        compared = [(row.name, self.results.get(row.name), row.error or row.status) for row in rows]
        result = SweepResult(variants=rows, comparison=compare_variants(compared), regret=regret)
        write_record(self.folder / "sweep.json", result, indent=1)
        write_sweep_report(self.folder, compared, regret)
        return result

    def _row(self, variant: Variant) -> VariantResult:
        result, error = self.results.get(variant.name), self.errors.get(variant.name)
        return VariantResult(
            name=variant.name,
            folder=_place(variant),
            status=result.status if result else "failed" if error else "waiting",
            error=error,
            stats=result.stats if result else None,
        )


def _place(variant: Variant) -> str:
    return f"variants/{folder_name(variant.name)}"
