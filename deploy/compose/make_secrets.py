"""Gives Prometheus a viewer token and Grafana a random password, unless they have them.

Usage: make_secrets.py ADMIN_TOKEN_FILE VIEWER_TOKEN_FILE PASSWORD_FILE
"""

import secrets
import sys
from pathlib import Path

from plantmark_client import Api, ApiError, ClientError


def is_accepted(token_file: Path) -> bool:
    try:
        next(Api(token=token_file.read_text()).events(), None)
    except FileNotFoundError:
        return False
    except ApiError as error:
        if error.status != 401:
            raise
        return False
    return True


def write(path: Path, secret: str) -> None:
    # Its reader is another user, in the only other container that mounts this volume.
    draft = path.with_suffix(".draft")
    draft.write_text(secret)
    draft.chmod(0o644)
    draft.replace(path)


def main(admin_file: Path, viewer_file: Path, password_file: Path) -> None:
    if not password_file.exists():
        write(password_file, secrets.token_urlsafe(18))
    if not is_accepted(viewer_file):
        admin = Api(token=admin_file.read_text())
        write(viewer_file, admin.create_token("prometheus", "viewer")["token"])


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    try:
        main(*map(Path, sys.argv[1:]))
    except (ClientError, OSError) as error:
        sys.exit(f"cannot make the secrets: {error}")
