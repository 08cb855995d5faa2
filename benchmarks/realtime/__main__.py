"""Plantmark's cost and round trips, beside a bare WebSocket and the obvious build.

Servers take turns for several rounds, and each figure is the median of its rounds.
"""

import argparse
import resource
import time

from benchmarks.realtime.commands import commands
from benchmarks.realtime.drills import drills
from benchmarks.realtime.failover import failover
from benchmarks.realtime.frames import frames
from benchmarks.realtime.history import history
from benchmarks.realtime.sites import beside, fleet, site
from benchmarks.realtime.streams import cost, large, paced, scale, start, upsets

SECTIONS = {
    section.__name__: section
    for section in (
        *(cost, paced, upsets, scale, large, start),
        *(site, frames, fleet, beside, history, commands, drills, failover),
    )
}


def main():
    sections = "\n".join(f"  {name:10}{section.__doc__}" for name, section in SECTIONS.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"sections:\n{sections}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--only", choices=SECTIONS, nargs="+", action="extend", metavar="SECTION")
    add("--seconds", type=float, default=2, help="of each round")
    add("--rounds", type=int, default=3)
    add("--plants", type=int, default=1000, help="in a site; the large site has ten times as many")
    add("--sockets", "--fleet", type=int, default=5000, help="in the section `scale`")
    add("--drills", type=int, default=20, help="in the section `drills`")
    options = parser.parse_args()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    for name in options.only or SECTIONS:
        started = time.monotonic()
        SECTIONS[name](options)
        print(f"[{name}: {time.monotonic() - started:.0f} s]", flush=True)


if __name__ == "__main__":
    main()
