"""`plantmark plants import`, and its files in the hands of the commands that come next."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from typer.testing import CliRunner

from benchmarks.realtime.fleets import Plants
from plantmark.cli.main import app
from plantmark.cli.plant_folder import find_files, read_files
from plantmark.tags.columns import COLUMNS
from plantmark_client import Api
from plantmark_client.gateway.config import read_config
from tests.support.forked import ForkedService
from tests.support.peers.libmodbus import Libmodbus
from tests.support.programs import require
from tests.support.service import eventually
from tests.tags.lists import as_csv, as_workbook, loop

ROOT = Path(__file__).parents[2]


def run(folder, data, *flags):
    (folder / "tags").write_bytes(data)
    arguments = ["plants", "import", str(folder / "tags"), "--out", str(folder / "site"), *flags]
    return CliRunner().invoke(app, arguments)


def contents(folder):
    files = (path for path in (folder / "site").rglob("*") if path.is_file())
    return {path.name: path.read_text("utf-8") for path in files}


def test_the_example_gives_a_folder_to_apply_and_a_config_for_the_same_plants(tmp_path):
    assert run(tmp_path, (ROOT / "examples/tag-list.csv").read_bytes()).exit_code == 0
    plants = read_files(find_files(tmp_path / "site/plants")[0])
    config = read_config(tmp_path / "site/gateway.yaml", with_service=False)
    assert (
        set(plants)
        == {each.plant for each in config.loops}
        == {"FIC-101", "TIC-102", "LIC-201", "PI-103"}
    )


def test_the_docs_name_every_column():
    text = (ROOT / "docs/tag-list.md").read_text("utf-8")
    assert [column.title for column in COLUMNS if f"`{column.title}`" not in text] == []


def test_unarmed_files_are_ones_that_the_service_and_the_gateway_read(tmp_path):
    assert run(tmp_path, as_csv(loop()), "--unarmed").exit_code == 0
    (plant,) = read_files(find_files(tmp_path / "site/plants")[0]).values()
    (wiring,) = read_config(tmp_path / "site/gateway.yaml", with_service=False).loops
    assert not plant.watermark.armed and [point.role for point in wiring.points] == ["sensor"]


@pytest.mark.parametrize("cell", [None, ""])
def test_a_list_that_is_silent_on_enable_gives_no_gateway_that_does_without(tmp_path, cell):
    said = run(tmp_path, as_csv(loop(enable=cell))).output
    assert "NOT start yet:\n  row 2 (FIC-0): without 'enable'" in said
    assert "enable" not in contents(tmp_path)["gateway.yaml"]


@pytest.mark.parametrize(
    ("command", "limit"), [("plants import", 16), ("identify --inputs 1 --outputs 2", 256)]
)
def test_a_file_of_8_gb_is_refused(tmp_path, command, limit):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(8 << 30)
    arguments = [*command.split(), str(tmp_path / "large"), "--out", str(tmp_path / "out")]
    assert f"over the limit of {limit} MiB" in str(CliRunner().invoke(app, arguments).exception)


def test_a_bad_row_leaves_everything_as_it_was(tmp_path):
    bad = as_csv(loop(0, peak=9), loop(1, peak=1))
    assert "nothing was written" in str(run(tmp_path, bad).exception)
    assert not (tmp_path / "site").exists()
    run(tmp_path, as_csv(loop(0)))
    before = contents(tmp_path)
    assert run(tmp_path, bad, "--force").exit_code
    assert contents(tmp_path) == before != {}


def test_a_full_disk_leaves_everything_as_it_was(tmp_path, monkeypatch):
    run(tmp_path, as_csv(loop(0), loop(1)))
    before, write = contents(tmp_path), Path.write_text

    def until_the_last_file(path, text, encoding):
        if "tokens create" in text:
            raise OSError(28, "No space left on device")
        return write(path, text, encoding)

    monkeypatch.setattr(Path, "write_text", until_the_last_file)
    assert "No space left" in str(run(tmp_path, as_csv(loop(0, peak=9)), "--force").exception)
    assert contents(tmp_path) == before


def test_only_an_earlier_imports_files_are_replaced_and_only_by_force(tmp_path):
    run(tmp_path, as_csv(loop(0), loop(1)))
    (tmp_path / "site/plants/FIC-2.yaml").write_text("my own")
    changed = as_csv(loop(0, peak=9))
    assert "give --force" in str(run(tmp_path, changed).exception)
    assert "FIC-1.yaml" in run(tmp_path, changed, "--force").output
    assert "not written by an import" in str(run(tmp_path, as_csv(loop(2)), "--force").exception)
    files = contents(tmp_path)
    assert set(files) == {"FIC-0.yaml", "FIC-2.yaml", "gateway.yaml"}
    assert "peak: [9]" in files["FIC-0.yaml"] and files["FIC-2.yaml"] == "my own"


def on_another_plc(n, driver, addresses, **device):
    points = zip(("reading_address", "bias_address", "alarm", "heartbeat"), addresses, strict=True)
    device |= {"byte_order": None, "word_order": None, "enable": "none"}
    return loop(n, driver=driver, **device, **dict(points))


@pytest.mark.slow
def test_each_plc_gets_a_config_that_its_driver_reads(tmp_path, monkeypatch):
    nodes = [f'ns=3;s="Loop"."{name}"' for name in "abcd"]
    secure = {"url": "opc.tcp://127.0.0.4:4840", "security": "Basic256Sha256", "user": "me"}
    rows = (
        loop(0),
        on_another_plc(1, "S7", ["DB1.DBD0", "DB1.DBD4", "M0.1", "MW2"], host="127.0.0.2"),
        on_another_plc(2, "EtherNet/IP", ["a[3]", "b.PV", "c.2", "d"], host="127.0.0.3"),
        on_another_plc(3, "OPC UA", nodes, host=None, **secure),
    )
    assert run(tmp_path, as_csv(*rows)).exit_code == 0
    site = tmp_path / "site"
    require("openssl")
    subprocess.run(["sh", ROOT / "examples/gateway/make-certificate.sh"], cwd=site, check=True)
    (site / "plc.pem").write_bytes((site / "gateway.pem").read_bytes())
    monkeypatch.setenv("PLC_PASSWORD", "secret")
    configs = {path.stem: read_config(path, with_service=False) for path in site.glob("*.yaml")}
    assert {name: (type(c.driver).__name__, c.loops[0].plant) for name, c in configs.items()} == {
        "gateway-127.0.0.1": ("ModbusDriver", "FIC-0"),
        "gateway-127.0.0.2": ("S7Driver", "FIC-1"),
        "gateway-127.0.0.3": ("EthernetIpDriver", "FIC-2"),
        "gateway-127.0.0.4-4840": ("OpcUaDriver", "FIC-3"),
    }
    assert configs["gateway-127.0.0.4-4840"].loops[0].sensors[0].settings.text("node") == nodes[0]


def scan_until_guarded(loops, most_samples):
    """The plants move once for each heartbeat, so a busy machine only slows them down."""
    plants = Plants("probe", range(len(loops)))
    for _ in range(most_samples):
        for points, (reading,) in zip(loops, plants.measure(), strict=True):
            points["reading"], points["enable"] = reading, 1
        beat = loops[-1]["heartbeat"]
        eventually(lambda beat=beat: loops[-1]["heartbeat"] != beat)
        if all(points["guarded"] for points in loops):
            return
        plants.advance([points["bias"] for points in loops])
    pytest.fail(f"only {sum(points['guarded'] for points in loops)} loops are guarded")


@pytest.mark.slow
def test_three_commands_take_a_workbook_of_30_loops_to_30_guarded_loops(tmp_path):
    with ExitStack() as stack:
        service = stack.enter_context(ForkedService(tmp_path / "service", seed=1))
        plc = stack.enter_context(Libmodbus(tmp_path))
        shared = {"sample_time": 0.15, "port": plc.port, "size": None}
        shared |= {"max_swing": 8, "time_to_harm": "2 min"}
        rows = (loop(n, enable=10001 + n, guarded=f"coil {2 * n + 1}", **shared) for n in range(30))
        (tmp_path / "tags.xlsx").write_bytes(as_workbook(*rows))
        env = os.environ | {"PLANTMARK_URL": service.url, "PLANTMARK_TOKEN": service.admin_token}
        here, python = {"cwd": tmp_path, "env": env}, [sys.executable, "-m"]

        for command in ("plants import tags.xlsx --out site", "plants apply site/plants"):
            subprocess.run([*python, "plantmark", *command.split()], check=True, **here)
        gateway = subprocess.Popen(
            [*python, "plantmark_client.gateway", "site/gateway.yaml"], **here
        )
        stack.callback(gateway.wait)
        stack.callback(gateway.kill)

        scan_until_guarded([plc.loop(n) for n in range(30)], most_samples=2000)
        states = Api(service.url, service.admin_token).plants()
        assert {s["id"] for s in states if s["guarded"]} == {f"FIC-{n}" for n in range(30)}
