"""Is the service's memory flat over millions of samples and thousands of reconnects?

Simulated plants stream through the real service, which is scraped, retuned and sent bad frames
as it goes. The run fails if resident memory grows by more than 2 MiB after the first tenth.
"""

import argparse
import asyncio
import json
import sys
import tempfile

import psutil
from websockets.asyncio.client import connect

from plantmark.plant import parse_plant
from plantmark.simulation import TruePlant
from tests.support.service import Service, example

STAGES = 10
ALLOWED_MIB = 2.0


async def drive(service, name, plant, visits, samples_a_visit):
    headers = {"Authorization": f"Bearer {service.admin_token}"}
    for _ in range(visits):
        dial = connect(
            service.stream_url(name), additional_headers=headers, compression=None, proxy=None
        )
        async with dial as socket:
            first = json.loads(await socket.recv())["next_seq"]
            for seq in range(first, first + samples_a_visit):
                await socket.send(json.dumps({"seq": seq, "y": plant.measure()}))
                plant.advance(json.loads(await socket.recv())["u"])
            await socket.send("{")
            await socket.recv()


async def measure(service, plants, visits, samples_a_visit):
    print(f"{'samples':>10} {'reconnects':>11} {'MiB':>8} {'files':>6}")
    process, sizes = psutil.Process(service.process.pid), []
    for stage in range(1, STAGES + 1):
        await asyncio.gather(
            *(drive(service, *plant, visits, samples_a_visit) for plant in plants.items())
        )
        for name in plants:
            service.retune(name, arl_h=1e12 + stage)
        samples = service.metrics()["plantmark_step_duration_seconds_count"]
        sizes.append(process.memory_info().rss / 2**20)
        reconnects = stage * visits * len(plants)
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

    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        plants = {}
        for n in range(args.plants):
            method = ("echo", "joint")[n % 2]
            document = example("system-b", detector={"method": method, "arl_h": 1e12})
            service.put_plant(f"plant-{n}", document)
            plants[f"plant-{n}"] = TruePlant(parse_plant(document), seed=n)
        growth = asyncio.run(measure(service, plants, visits, samples_a_visit))
    print(f"Growth after the first tenth: {growth:.2f} MiB (allowed: {ALLOWED_MIB:g})")
    sys.exit(growth > ALLOWED_MIB)


if __name__ == "__main__":
    main()
