"""Is the service's memory flat over millions of samples and thousands of reconnects?

Simulated plants stream through the real service, which is scraped, retuned and sent bad frames
as it goes. The run fails if resident memory grows by more than 2 MiB after the first tenth.
"""

import argparse
import sys

import psutil

from benchmarks.realtime.load import Load, frame
from benchmarks.realtime.servers import stocked, tank
from plantmark.plant import parse_plant

STAGES = 10
ALLOWED_MIB = 2.0


def measure(service, plants, visits, samples_a_visit):
    print(f"{'samples':>10} {'reconnects':>11} {'MiB':>8} {'files':>6}")
    process, plant, sizes = psutil.Process(service.process.pid), parse_plant(tank("echo")), []
    for stage in range(1, STAGES + 1):
        for _ in range(visits):
            with Load(service.port, process.pid, service.admin_token, plant, plants) as load:
                load.stream(samples_a_visit)
                load.gateways[0].socket.send(frame("not a sample"))
                assert b"bad_message" in load.gateways[0].socket.recv(4096)
        for n in range(plants):
            service.retune(f"p{n}", arl_h=1e12 + stage)
        samples = service.metrics()["plantmark_step_duration_seconds_count"]
        sizes.append(process.memory_info().rss / 2**20)
        reconnects = stage * visits * plants
        print(
            f"{samples:10,.0f} {reconnects:11,} {sizes[-1]:8.1f} {process.num_fds():6}", flush=True
        )
    return max(sizes) - sizes[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=5_000_000)
    parser.add_argument("--reconnects", type=int, default=10_000)
    parser.add_argument("--plants", type=int, default=10)
    args = parser.parse_args()
    visits = max(1, args.reconnects // (STAGES * args.plants))
    samples_a_visit = max(1, args.samples // (STAGES * args.plants * visits))

    with stocked(tank("echo"), args.plants) as service:
        for n in range(0, args.plants, 2):
            service.put_plant(f"p{n}", tank("joint"))
        growth = measure(service, args.plants, visits, samples_a_visit)
    print(f"Growth after the first tenth: {growth:.2f} MiB (allowed: {ALLOWED_MIB:g})")
    sys.exit(growth > ALLOWED_MIB)


if __name__ == "__main__":
    main()
