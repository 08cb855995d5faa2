"""The console over a large fleet: how soon it is usable, and what it costs the streams.

    python -m benchmarks.console [--plants 5000] [--seconds 20] [--rounds 3] [--hertz 0.4]

Every plant streams on a socket of its own, at a rate that leaves the service about half its core.
Chromium loads the fleet page with an empty cache, and the page is usable once it has listed the
plants and answered a search.

Ten browsers would measure only how they share this machine's cores with the service. So the
requests of a real fleet page and a real plant page are recorded, and one light process repeats them
at the same pace, five times each. Rounds with and without these ten consoles alternate.
"""

import argparse
import asyncio
import itertools
import multiprocessing
import resource
import statistics
import time
from contextlib import contextmanager

from benchmarks.realtime.servers import connected, stocked, tank
from tests.console.browsing import Screen, chromium

CONSOLES, LOADS = 10, 5
RECORDED_SECONDS = 10
# Longer than the service keeps its ranking of the fleet, so that each load has to wait for it.
IDLE_SECONDS = 11

processes = multiprocessing.get_context("spawn")


def browse(url, token, plants, results):
    """Time some loads of the fleet page, and record what open pages ask for."""
    with chromium() as browser, Screen(browser, url) as screen:
        page, loads = screen.sign_in(token).page, []
        screen.context.new_cdp_session(page).send(
            "Network.setCacheDisabled", {"cacheDisabled": True}
        )
        for _ in range(LOADS):
            page.goto("about:blank")
            time.sleep(IDLE_SECONDS)
            start = time.perf_counter()
            screen.go()
            page.locator("tbody a").first.wait_for()
            listed = time.perf_counter() - start
            page.locator("input[type=search]").fill(f"p{plants - 1}")
            page.locator(".pages span", has_text="1 plant,").wait_for()
            loads.append((listed, time.perf_counter() - start))
        scripts = [record(screen, place) for place in ("", "plants/p0")]
        [cookie], key = screen.context.cookies(), page.evaluate("localStorage['plantmark-key']")
    headers = f"Cookie: {cookie['name']}={cookie['value']}\r\nPlantmark-Console: {key}\r\n"
    results.put((loads, scripts, headers))


def record(screen, place):
    screen.go(place).page.wait_for_timeout(2000)
    screen.requests.clear()
    screen.page.wait_for_timeout(1000 * RECORDED_SECONDS)
    return [url.removeprefix(screen.url) for url in screen.requests]


async def repeat(port, script, headers, delay, answered):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    start, gap = time.monotonic() + delay, RECORDED_SECONDS / len(script)
    for number, path in enumerate(itertools.cycle(script)):
        await asyncio.sleep(start + number * gap - time.monotonic())
        path = path.replace("p0", f"p{round(delay * CONSOLES)}")  # Each looks at its own plant.
        writer.write(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        assert head.startswith(b"HTTP/1.1 200"), (path, head)
        await reader.readexactly(int(head.partition(b"content-length: ")[2].split()[0]))
        answered.value += 1


def poll(port, scripts, headers, answered):
    async def all_consoles():
        await asyncio.gather(
            *(
                repeat(port, scripts[n % 2], headers, n / CONSOLES, answered)
                for n in range(CONSOLES)
            )
        )

    asyncio.run(all_consoles())


@contextmanager
def running(target, *args):
    process = processes.Process(target=target, args=args)
    process.start()
    try:
        yield process
    finally:
        process.terminate()
        process.join()


def time_the_page(service, load, args):
    results = processes.Queue()
    with running(browse, service.url, service.admin_token, args.plants, results) as browser:
        while results.empty():
            assert browser.is_alive() or not results.empty(), "the browser failed"
            load.round(1 / args.hertz, args.hertz)
        return results.get()


def with_consoles(service, load, args, scripts, headers):
    answered = processes.Value("i", 0)
    with running(poll, service.port, scripts, headers, answered) as consoles:
        while answered.value < 2 * CONSOLES and consoles.is_alive():
            load.round(1 / args.hertz, args.hertz)
        before, start = answered.value, time.monotonic()
        measurement = load.measure(args.seconds, args.hertz)
        assert consoles.is_alive(), "a console was refused"
        return measurement, (answered.value - before) / (time.monotonic() - start)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--plants", type=int, default=5000)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--hertz", type=float, default=0.4, help="of each plant")
    args = parser.parse_args()
    if args.plants < CONSOLES:
        parser.error(f"--plants: expected at least {CONSOLES}")
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))

    plant = tank("echo")
    with stocked(plant, args.plants) as service, connected(service, plant, args.plants) as load:
        load.stream(600, CONSOLES)  # So that each trend that is watched is as long as it gets.
        loads, scripts, headers = time_the_page(service, load, args)
        for label, times in zip(("listed", "searched"), zip(*loads, strict=True), strict=True):
            median = statistics.median(times)
            print(f"{args.plants} plants {label} in {median:.2f} s; at worst {max(times):.2f} s")
        pairs = []
        for _ in range(args.rounds):
            alone = 1000 * load.measure(args.seconds, args.hertz).quantile(0.99)
            measurement, rate = with_consoles(service, load, args, scripts, headers)
            pairs.append((alone, 1000 * measurement.quantile(0.99)))
            print(
                f"p99 {alone:.2f} ms; {pairs[-1][1]:.2f} ms under {rate:.0f} polls a second,",
                end="",
            )
            print(f" in {measurement.cpu * measurement.rate:.0%} of a core")
    alone, watched = map(statistics.median, zip(*pairs, strict=True))
    print(f"Median p99: {alone:.2f} ms, and {watched:.2f} ms with {CONSOLES} consoles", end="")
    print(f" ({watched / alone:.2f} times)")


if __name__ == "__main__":
    main()
