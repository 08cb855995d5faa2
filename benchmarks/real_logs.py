"""`plantmark identify` beside `nfoursid`, on published logs of the Temperature Control Lab.

Both get the same order, the same rows to fit and the same rows to be scored on. nfoursid has
settings to choose, so it is tried with each of several, and scored twice: with the setting that
fits the fitted rows best, and with the one that turns out best on the held-out rows.

The folder holds these files, under the names in LOGS:
  github.com/APMonitor/arduino, 2_Regression/Energy_balance_MIMO/Python_minimize/data.txt
  github.com/APMonitor/arduino, 2_Regression/1st_order_SISO/SciPy_solution/data_step_test.csv
  github.com/dowlinglab/pyomo-doe, data/tclab_sine_test_5min_period.csv and tclab_step_test.csv
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from nfoursid.nfoursid import NFourSID
from scipy import signal

from plantmark.identification.model import fit, fit_percent
from plantmark.identification.state_space import state_space
from plantmark.logs.log import Layout, LogError
from plantmark.logs.reader import read_log

LOGS = {
    "tclab_mimo_steps.txt": Layout("Heater 1,Heater 2", "Temperature 1,Temperature 2"),
    "tclab_siso_noheader.csv": Layout("2", "3"),
    "tclab_sine_test_5min_period.csv": Layout("Q1", "T1,T2"),
    "tclab_step_test.csv": Layout("Q1,Q2", "T1,T2"),
}
BLOCK_ROWS = (4, 6, 8, 10, 12, 15, 20, 30, 40)


def nfoursid_simulation(u, y, fitted, order, block_rows, origin):
    """Its model running free over every row, from the initial state that suits the fitted rows."""
    table = np.hstack([u, y])
    centre = table[0] if origin == "first row" else table[:fitted].mean(axis=0)
    table, inputs = table - centre, u.shape[1]
    columns = list(range(table.shape[1]))
    method = NFourSID(pd.DataFrame(table[:fitted]), columns[inputs:], columns[:inputs], block_rows)
    method.subspace_identification()
    found = method.system_identification(order)[0]
    system = (found.a, found.b, found.c, found.d, 1)
    forced = signal.dlsim(system, table[:, :inputs])[1]
    free = np.stack([signal.dlsim(system, 0 * u, x0=x0)[1] for x0 in np.eye(order)], axis=-1)
    missed = (table[:, inputs:] - forced)[:fitted].ravel()
    start = np.linalg.lstsq(free[:fitted].reshape(-1, order), missed)[0]
    return centre[inputs:] + forced + free @ start


def nfoursid_fits(model):
    """Held-out fits for each output: with settings chosen beforehand, and with hindsight."""
    u, y = model.log.u.T, model.log.y.T
    fitted, order = int(model.held_out.argmax()), len(state_space(model).A)
    if not model.held_out[fitted:].all():
        raise ValueError("nfoursid needs the fitted rows in one piece")
    scores = []
    for origin in ("first row", "mean"):
        for block_rows in (rows for rows in BLOCK_ROWS if rows > order):
            simulated = nfoursid_simulation(u, y, fitted, order, block_rows, origin)
            parts = (slice(fitted), slice(fitted, None))
            scores.append([list(map(fit_percent, y[p].T, simulated[p].T)) for p in parts])
    return [max(scores, key=lambda score: sum(score[part]))[1] for part in (0, 1)]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print(
        f"{'log':<33}{'output':<15}{'states':>6}{'plantmark':>11}{'nfoursid':>10}{'hindsight':>11}"
    )
    for name, layout in LOGS.items():
        try:
            model = fit(read_log((folder / name).read_bytes(), layout))
        except LogError as error:
            print(f"{name:<33}refused: {str(error).partition('. ')[0]}")
            continue
        states = len(state_space(model).A)
        rows = zip(model.log.outputs, model.outputs, *nfoursid_fits(model), strict=True)
        for output, ours, chosen, best in rows:
            fits = f"{ours.fit_percent:>11.1f}{chosen:>10.1f}{best:>11.1f}"
            print(f"{name:<33}{output.name:<15}{states:>6}{fits}")


if __name__ == "__main__":
    main()
