"""Has a released commit make stores and backups, and keeps them with what it said they hold.

    python -m tests.compatibility.record COMMIT

They are committed under releases/COMMIT, so the tests need no git history. Record a release once,
and never edit what it made. The tokens in it open these stores and nothing else.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.compatibility.true_plants import FLOW, TWO_FLOWS, replay, rig_for
from tests.server import coupled
from tests.server.rig import QUICK
from tests.support.postgres import Postgres
from tests.support.programs import require
from tests.support.service import Service, eventually, example

ROOT = Path(__file__).parents[2]
RELEASES = Path(__file__).with_name("releases")
# What a site has on its gateways' machines.
CLIENT_FILES = ["clients/python/plantmark_client", "examples/gateway"]

ECHO = example("tank", detector={"arl_h": 1e12}, watermark={"std": [0.2, 0.2]})
PLANTS = {
    "echo-moved": ECHO,
    "echo-in-alarm": {**ECHO, "on_alarm": "safe"},
    "echo-suspicious": ECHO,
    "joint-retuned": QUICK,
    "joint-in-alarm": QUICK,
    "joint-acknowledged": QUICK,
    "never-connected": QUICK,
    "probe-learnt": FLOW,
    "probe-two-by-two": TWO_FLOWS,
}
EVERY_PLANT = [*PLANTS, *coupled.LOOPS]


def main(commit):
    kept = RELEASES / commit
    kept.mkdir(parents=True)
    _git("archive", "-9", "--output", kept / "client.zip", commit, *CLIENT_FILES)
    with tempfile.TemporaryDirectory() as scratch, Postgres() as postgres:
        tree = Path(scratch)
        _git("archive", "--output", tree / "tree.zip", commit, "service", "clients")
        shutil.unpack_archive(tree / "tree.zip", tree)
        env = {"PYTHONPATH": os.pathsep.join([f"{tree}/service", f"{tree}/clients/python"])}
        assert _python(env, "-c", "import plantmark; print(plantmark.__file__)").startswith(scratch)

        stores = {"sqlite": str(tree / "store.db"), "postgres": postgres.new_database()}
        for kind, store in stores.items():
            with Service(tree, store=store, env=env) as service:
                secrets = _use(service)
                held = _contents(service)
                assert service.stop() == 0
            (kept / f"{kind}.json").write_text(json.dumps(held | secrets, indent=1) + "\n")
            _python(env, "-m", "plantmark", "backup", kept / f"{kind}.backup", "--store", store)
        shutil.copy(stores["sqlite"], kept / "sqlite.db")
        dump = [require("pg_dump"), "--inserts", "--no-owner", stores["postgres"]]
        (kept / "postgres.sql").write_bytes(subprocess.check_output(dump))


def _git(*args):
    subprocess.run(["git", *args], cwd=ROOT, check=True)


def _python(env, *args):
    return subprocess.check_output([sys.executable, *args], env=os.environ | env, text=True)


def _use(service):
    for plant, document in {**PLANTS, "deleted": QUICK}.items():
        service.put_plant(plant, document)
    service.call("DELETE", "/v1/plants/deleted")
    coupled.register(service)
    tokens = {role: service.token(role) for role in ("viewer", "operator", "admin")}
    tokens |= {"gateway": service.token("gateway", *EVERY_PLANT), "revoked": service.token("admin")}
    service.call("DELETE", f"/v1/tokens/{tokens['revoked']['id']}")
    service.call("PUT", "/v1/plants/echo-moved/setpoint", {"y": [12.9, 13.1]})
    service.retune("joint-retuned", arl_h=1e14)

    for plant in PLANTS.keys() - {"never-connected"}:
        rig = rig_for(PLANTS[plant])
        with service.stream(plant, token=tokens["gateway"]["token"]) as stream:
            rig.run(stream, 3000 if plant.startswith("probe") else 300)
            stream.step([None] * len(rig.plant.measure()))
            rig.run(stream, 100)
            if plant.endswith(("in-alarm", "acknowledged")):
                replay(rig, stream)
            elif plant.endswith("suspicious"):
                replay(rig, stream, lambda reply: reply["statistic"] > 5)
            elif plant.startswith("probe"):
                rig.run_until_guarded(stream)
    _learn_the_area(service)
    for plant in ("probe-learnt", "probe-two-by-two", *coupled.LOOPS):
        eventually(lambda id=plant: service.call("GET", f"/v1/plants/{id}/design")["probe"])
    service.ack("joint-acknowledged", note="Ventil prüfen")
    return {"secrets": {name: token["token"] for name, token in tokens.items()}}


def _learn_the_area(service):
    unit = coupled.Unit()
    with service.site() as site:
        site.open(*coupled.LOOPS)
        unit.run(site)
        for _ in range(3000):
            unit.step(site)
        unit.run(site)
        assert service.call("GET", "/v1/areas/unit")["couplings"]


def _contents(service):
    next_seq = {}
    for plant in EVERY_PLANT:
        with service.stream(plant) as stream:
            next_seq[plant] = stream.seq
    # A dial writes to the store, so the rest is read by a service that has had none.
    service.restart()
    return {
        "plants": service.call("GET", "/v1/plants")["plants"],
        "tokens": service.call("GET", "/v1/tokens")["tokens"],
        "events": service.events(),
        "metrics": {plant: service.metrics(plant) for plant in EVERY_PLANT},
        "couplings": service.call("GET", "/v1/areas/unit")["couplings"],
        "next_seq": next_seq,
    }


if __name__ == "__main__":
    main(*sys.argv[1:])
