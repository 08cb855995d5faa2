"""Writes dashboards/*.json. Edit this, not them, then run: python -m deploy.grafana.generate"""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana import fleet, plant

FOLDER = Path(__file__).with_name("dashboards")


def documents():
    """The text of each dashboard, by its file's name."""
    return {"fleet.json": _text(fleet.dashboard()), "plant.json": _text(plant.dashboard())}


def _text(builder):
    dashboard = builder.build()
    for number, panel in enumerate(dashboard.panels, 1):
        panel.id_val = number
    document = json.loads(json.dumps(dashboard, cls=JSONEncoder))
    # The SDK would tuck these away in a menu.
    for control in (*document["links"], *document["annotations"].setdefault("list", [])):
        del control["placement"]
    return json.dumps(document, indent=2, sort_keys=True) + "\n"


if __name__ == "__main__":
    for name, text in documents().items():
        (FOLDER / name).write_text(text)
