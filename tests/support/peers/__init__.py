"""Field servers on loopback that share no code with the drivers.

Each is a context manager with `config(url, plant)`, which is one loop wired as a bias, and with the
PLC's side of that loop's points: `peer["bias"]`, `peer["reading"] = 50.0`. `COUNTER` is the point
to add as `plc_heartbeat`, and `load_tags(False)` makes it as a PLC is just after a restart.
"""

import subprocess
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[3]
HERE = Path(__file__).parent
# What is fetched for these servers is kept from one run to the next.
DOWNLOADS = ROOT / ".pytest_cache" / "peers"


def example_config(name, url, plant, **device):
    config = yaml.safe_load((ROOT / "examples" / "gateway" / f"{name}.yaml").read_text())
    config["service"].update(url=url, plant=plant)
    config["device"].update(device)
    if "bias" in config:
        # These need a program in the PLC, which few tests run.
        del config["has_room"], config["unanswered"]
        config["plc_heartbeat"] = "none"
    return config


class Program:
    """A server in a process of its own, which prints its port and ends with its input."""

    def start(self, *command, **options):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        self.process = subprocess.Popen(command, **pipes, **options)
        lines = (line for line in self.process.stdout if line.strip().isdigit())
        self.port = int(next(lines, 0))
        assert self.port, f"{command[0]} did not start"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
