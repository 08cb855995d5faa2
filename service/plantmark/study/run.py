"""Runs the experiments, and writes their figures and one page of tables."""

import functools
from collections.abc import Sequence
from pathlib import Path

from rich.progress import Progress

from plantmark.control.threads import on_one_thread
from plantmark.study import attackers, coverage, field, field_attacks, onsets, paper, promise, speed
from plantmark.study.setups import Effort

EXPERIMENTS = {
    "healthy-loops": field.healthy_loops,
    "faulty-loops": field.faulty_loops,
    "short-target": field.short_target,
    "loud-recordings": field_attacks.loud_recordings,
    "two-loops": field_attacks.one_loop_of_two,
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


@on_one_thread
def run_study(
    names: Sequence[str], folder: Path, *, quick: bool, seed: int, progress: Progress
) -> None:
    command = f"plantmark study{' --quick' * quick} --seed {seed}"
    page = f"{HEADING}\n\nMade by `{command}`. Times are in samples; brackets hold 95% intervals.\n"
    tasks = {name: progress.add_task(name, total=1, start=False) for name in names}
    for name, task in tasks.items():
        progress.start_task(task)
        track = functools.partial(progress.track, task_id=task)
        result = EXPERIMENTS[name](Effort(quick, seed, track))
        page += f"\n{result.markdown()}"
        if result.picture:
            result.picture.savefig(folder / f"{name}.png")
        # After each one, so that an interrupted study keeps what it has.
        (folder / TABLES).write_text(page, encoding="utf-8")
