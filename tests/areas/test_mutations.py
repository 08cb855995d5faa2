"""Each of these wrong versions of the promise, or of guarded, must fail a quick test."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import plantmark

SOURCE, ROOT = Path(plantmark.__file__).parent, Path(__file__).parents[2]
EVIDENCE, TRACKER = "areas/evidence.py", "loop/tracker.py"
VALVE, READING, LIMITS = "areas/valve.py", "areas/reading.py", "areas/limits.py"
QUICK_TESTS = {
    EVIDENCE: "areas/test_evidence.py areas/test_promise.py",
    READING: "areas/test_readings.py areas/test_swings.py",
    VALVE: "areas/test_swings.py",
    LIMITS: "areas/test_swings.py",
    TRACKER: "loop/test_guarded.py",
    "loop/protection.py": "loop/test_guarded.py",
}
MUTATIONS = {
    "escalated probes use a public sign sequence": (
        EVIDENCE,
        "secrets.sign()",
        "(secrets.sign() if size < 8 else (-1) ** self.number)",
    ),
    "the threshold's odds are cut twentyfold": (EVIDENCE, "arl_h / every,", "arl_h / every / 20,"),
    "waited is always 1": (EVIDENCE, "math.log(bet.waited)", "0"),
    "later probes are not allowed for": (EVIDENCE, " + as_read.later", ""),
    "discarded probes are scored": (EVIDENCE, "as_read.missing) > MOST_MISSING", "0) > 9"),
    "a probe that is cut short is discarded": (
        EVIDENCE,
        "if max(bet.probe.undelivered,",
        "if max(bet.probe.is_cut_short, bet.probe.undelivered,",
    ),
    "a subtracted period overlaps its probe": (EVIDENCE, "past, len(samples),", "past, 1,"),
    "sensors do not share the odds": (EVIDENCE, " / max(readings, 1)", ""),
    "an area does not share the odds": (EVIDENCE, " - POOLED_SHARE * is_pooled", ""),
    "the pooled test takes all the odds": (EVIDENCE, "POOLED_SHARE * shortest", "shortest"),
    "bets on one sign are added up": (EVIDENCE, "sum(bets) / len(bets)", "sum(bets)"),
    "one valve is enough for the area": (EVIDENCE, "means[:-1]", "means"),
    "a link that is not trusted accuses": (EVIDENCE, "if bet.may_accuse:", "if True:"),
    "a bet pays too much": (EVIDENCE, "log(2 / (1", "log(2.05 / (1"),
    "a clipped probe is scored as whole": (EVIDENCE, "(as_read.own +", "(bet.probe.bias +"),
    "a loop in manual does not matter": (
        READING,
        "self._open_loops(link) in link.heard_in",
        "True",
    ),
    "a flow that is shut off is accused": (READING, "SAME_LEVEL = 0.25", "SAME_LEVEL = 9"),
    "a probe may pass peak": (
        VALVE,
        "self.peak, room, allowed.alone)",
        "room, allowed.alone) * 1.1",
    ),
    "an unarmed valve moves": (VALVE, "UNARMED if not", "UNARMED if False and not"),
    "probe_between stops nothing": (VALVE, "or next(stops, None)", ""),
    "an unknown response counts as none": (VALVE, "elif limit and not", "elif False and not"),
    "probes under way are forgotten": (LIMITS, "[:] += bias * pulse", ""),
    "taking back ignores the limits": (VALVE, "size, *rooms)", "size)"),
    "a rough fit counts as no response": (VALVE, " or is_rough", ""),
    "a grown gain is ignored": (LIMITS, "link.answers.excess * ", ""),
    "guarded ignores the clock": (TRACKER, " and self.last_sample <= deadlines.due_time", ""),
    "guarded ignores the periods": (TRACKER, "self.period <= deadlines.due_period and ", ""),
    "guarded ignores the warning": (TRACKER, "if result.unanswered or self.rep", "if self.rep"),
    "guarded ignores a bug": (TRACKER, "self.repeating or self.fault", "self.repeating"),
    "guarded ignores an obstacle or a standby": (TRACKER, "= result.obstacles or ", "= "),
    "guarded ignores a dead sensor": (TRACKER, "(self.unread and self._dead_sensors())", "False"),
    "guarded outlasts the samples": ("loop/protection.py", "now > self.sample_due", "False"),
    "guarded outlasts the answer": ("loop/protection.py", "now > self.answer_due", "False"),
    "a standby hides the warning": ("loop/protection.py", "if self.unanswered:", "if False:"),
}


def run_quick_tests(folder, file, right, wrong):
    source = shutil.copytree(SOURCE, folder / "plantmark") / file
    assert source.read_text().count(right) == 1
    source.write_text(source.read_text().replace(right, wrong))
    tests = [f"tests/{each}" for each in QUICK_TESTS[file].split()]
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-xq",
        "-p",
        "no:cacheprovider",
        "-m",
        "not slow",
        *tests,
    ]
    env = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.run(command, cwd=ROOT, env=env, capture_output=True, check=False).returncode


@pytest.mark.slow
@pytest.mark.parametrize("mutation", MUTATIONS.values(), ids=MUTATIONS)
def test_a_quick_test_fails(mutation, tmp_path):
    assert run_quick_tests(tmp_path, *mutation) == pytest.ExitCode.TESTS_FAILED


@pytest.mark.slow
@pytest.mark.parametrize("file", [EVIDENCE, READING, TRACKER])
def test_an_unchanged_copy_passes(file, tmp_path):
    line = (SOURCE / file).read_text().splitlines()[0]
    assert run_quick_tests(tmp_path, file, line, line) == pytest.ExitCode.OK
