"""How fast the Monte Carlo engine runs, and how long a design and a calibrated retune take."""

import resource
import tempfile
import time

from plantmark.design import design
from plantmark.detection.dither.blueprint import DitherBlueprint
from plantmark.plant import parse_plant
from plantmark.simulation.monte_carlo import run_live
from tests.support.service import Service, example

LANES, SAMPLES = 2048, 5000


def timed(work, *arguments, **options):
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def main():
    print(f"{'System B':10}{'design s':>10}{'samples/s':>14}{'retune ms':>11}")
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        for method in ("joint", "echo"):
            document = example("system-b", detector={"method": method})
            plant = parse_plant(document)
            made, designing = timed(design, plant)
            blueprint = DitherBlueprint(plant, made.tuning)
            _, running = timed(run_live, blueprint, 10, lanes=LANES, samples=SAMPLES, seed=1)
            service.put_plant(method, document)
            retuning = max(
                timed(service.retune, method, arl_h=target, rule="calibrated")[1]
                for target in (100, 1e6, 1e12)
            )
            rate = LANES * SAMPLES / running
            print(f"{method:10}{designing:10.2f}{rate:14,.0f}{1e3 * retuning:11.1f}")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    main()
