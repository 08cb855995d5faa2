"""`plantmark serve`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

DEFAULT_STORE = "plantmark.db"

StoreOption = Annotated[
    str,
    Option(
        envvar="PLANTMARK_STORE",
        metavar="PATH_OR_URL",
        help="A SQLite file, or a postgresql:// URL that replicas share.",
    ),
]


def command(
    host: Annotated[
        str, Option(envvar="PLANTMARK_HOST", help="The address to listen on.")
    ] = "127.0.0.1",
    port: Annotated[
        int, Option(envvar="PLANTMARK_PORT", min=0, max=65535, help="0 takes a free port.")
    ] = 8000,
    store: StoreOption = DEFAULT_STORE,
    tls_cert: Annotated[
        Path | None, Option(envvar="PLANTMARK_TLS_CERT", help="Serve TLS with this PEM chain.")
    ] = None,
    tls_key: Annotated[
        Path | None, Option(envvar="PLANTMARK_TLS_KEY", help="The certificate's private key.")
    ] = None,
    max_plants: Annotated[
        int, Option(envvar="PLANTMARK_MAX_PLANTS", min=1, help="The most plants in the fleet.")
    ] = 100_000,
    max_streams: Annotated[
        int, Option(envvar="PLANTMARK_MAX_STREAMS", min=1, help="The most streams on this replica.")
    ] = 10_000,
    max_learning: Annotated[
        int | None,
        Option(
            envvar="PLANTMARK_MAX_LEARNING",
            min=1,
            help="The most plants that learn at once on this replica. The rest wait their turn.",
        ),
    ] = None,
    max_at_peak: Annotated[
        int,
        Option(
            envvar="PLANTMARK_MAX_AT_PEAK",
            min=1,
            help="The most plants that are probed at peak at once on this replica.",
        ),
    ] = 32,
    trusted_proxies: Annotated[
        str,
        Option(
            envvar="PLANTMARK_TRUSTED_PROXIES",
            metavar="A,B",
            show_default=False,
            help="The addresses or networks whose X-Forwarded-For is believed.",
        ),
    ] = "",
    peer_url: Annotated[
        str | None,
        Option(
            envvar="PLANTMARK_PEER_URL",
            metavar="URL",
            help="Where other replicas reach this one, if not at the address that it listens on.",
        ),
    ] = None,
    alarm_folder: Annotated[
        Path | None,
        Option(
            envvar="PLANTMARK_ALARM_FOLDER",
            metavar="FOLDER",
            help="Where alarms wait while the store is down. Default: the store's name + .alarms",
        ),
    ] = None,
    insecure_http: Annotated[
        bool,
        Option(
            "--insecure-http",
            envvar="PLANTMARK_INSECURE_HTTP",
            help="Allow plain HTTP beyond loopback, as behind a proxy that adds TLS.",
        ),
    ] = False,
) -> None:
    """Run the service.

    The admin token is PLANTMARK_ADMIN_TOKEN. Without it, the first start makes one and says where.
    """
    from plantmark.server.serving import serve
    from plantmark.server.settings import Settings
    from plantmark.store.opening import local_stem

    # Taken out of the environment, so that worker processes do not inherit it.
    admin_token = os.environ.pop("PLANTMARK_ADMIN_TOKEN", "").strip() or None
    settings = Settings(
        host=host,
        port=port,
        store=store,
        admin_token=admin_token,
        tls_cert=tls_cert,
        tls_key=tls_key,
        max_plants=max_plants,
        max_streams=max_streams,
        alarm_folder=alarm_folder or Path(f"{local_stem(store)}.alarms"),
        max_learning=max_learning,
        max_at_peak=max_at_peak,
        trusted_proxies=trusted_proxies,
        peer_url=peer_url,
        insecure_http=insecure_http,
    )
    serve(settings)
