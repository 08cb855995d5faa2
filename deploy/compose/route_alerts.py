"""Writes Alertmanager's config, and fails if its alerts would reach nobody.

Usage: route_alerts.py SOURCE TARGET

PLANTMARK_ALERT_WEBHOOK is the destination of each receiver that SOURCE leaves without one.
"""

import os
import sys
from pathlib import Path

from ruamel.yaml import YAML, YAMLError

RECEIVERS = ("operators", "engineers")


def main(source: Path, target: Path) -> None:
    yaml, webhook = YAML(), os.environ.get("PLANTMARK_ALERT_WEBHOOK", "")
    config = yaml.load(source)
    if not (isinstance(config, dict) and config.get("receivers")):
        sys.exit("alerts would reach nobody: alertmanager.yml has no receivers")
    for receiver in config["receivers"]:
        has_destination = any(value for key, value in receiver.items() if key.endswith("_configs"))
        if has_destination or receiver["name"] not in RECEIVERS or webhook == "none":
            continue
        if not webhook.startswith(("http://", "https://")):
            sys.exit(
                f"alerts for the {receiver['name']} would reach nobody. Give them a destination in "
                "deploy/prometheus/alertmanager.yml, or set PLANTMARK_ALERT_WEBHOOK to a URL. "
                "For a trial with no notifications, set it to none"
            )
        receiver["webhook_configs"] = [{"url": webhook}]
    with target.open("wb") as file:
        yaml.dump(config, file)
    # Its reader is another user, in the only other container that mounts this volume.
    target.chmod(0o644)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(*map(Path, sys.argv[1:]))
    except (YAMLError, OSError) as error:
        sys.exit(f"cannot write Alertmanager's config: {error}")
