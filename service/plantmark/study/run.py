"""Runs the experiments, and writes their figures and one page of tables."""

import multiprocessing
import os
import signal
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rich.progress import Progress

from plantmark.control.threads import on_one_thread
from plantmark.study import (
    areas,
    attackers,
    boiler,
    coverage,
    field,
    field_attacks,
    onsets,
    paper,
    promise,
    speed,
)
from plantmark.study.setups import Effort

EXPERIMENTS = {
    "healthy-loops": field.healthy_loops,
    "early-warning": field.early_warning,
    "faulty-loops": field.faulty_loops,
    "short-target": field.short_target,
    "loud-recordings": field_attacks.loud_recordings,
    "two-loops": field_attacks.one_loop_of_two,
    "area": areas.coupled_loops,
    "boiler": boiler.drum_boiler,
    "delay-and-cost": paper.delay_and_cost,
    "optimal-direction": paper.optimal_direction,
    "relative-degree": paper.relative_degree,
    "other-tests": paper.other_tests,
    "calibration": promise.calibration,
    "real-plants": promise.real_plants,
    "time-guarded": coverage.guarded_share,
    "budget": promise.budget,
    "echo-against-joint": speed.echo_against_joint,
    "one-sensor": attackers.one_sensor,
    "other-attacks": attackers.evasion,
    "onsets": onsets.onsets,
    "looped-recording": onsets.looped_recording,
}
TABLES = "results.md"
HEADING = "# The study's numbers"


MOST_WORKERS = 4


class _Job(NamedTuple):
    name: str
    folder: Path
    effort: Effort


def run_study(
    names: Sequence[str], folder: Path, *, quick: bool, seed: int, progress: Progress
) -> None:
    command = f"plantmark study{' --quick' * quick} --seed {seed}"
    head = f"{HEADING}\n\nMade by `{command}`. Times are in samples; brackets hold 95% intervals.\n"
    jobs = [_Job(name, folder, Effort(quick, seed)) for name in dict.fromkeys(names)]
    workers, task = (
        min(os.cpu_count() or 1, MOST_WORKERS, len(jobs)),
        progress.add_task("Experiments", total=len(jobs)),
    )
    sections = {job.name: "" for job in jobs}
    # Ctrl-C is for this process, which then ends the workers.
    ignoring = (signal.SIGINT, signal.SIG_IGN)
    with multiprocessing.get_context("spawn").Pool(workers, signal.signal, ignoring) as pool:
        for name, section in pool.imap_unordered(_run, jobs):
            sections[name] = f"\n{section}"
            # After each one, so that an interrupted study keeps what it has.
            (folder / TABLES).write_text(head + "".join(sections.values()), encoding="utf-8")
            progress.console.print(f"Finished {name}")
            progress.advance(task)


@on_one_thread
def _run(job: _Job) -> tuple[str, str]:
    result = EXPERIMENTS[job.name](job.effort)
    if result.picture:
        result.picture.savefig(job.folder / f"{job.name}.png")
    return job.name, result.markdown()
