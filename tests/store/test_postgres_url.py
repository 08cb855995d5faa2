"""URLs with libpq's options, and tables that a pooler has misplaced, on a real PostgreSQL."""

import shutil
from pathlib import Path

import pytest
import trustme

from plantmark.store import StoreError
from tests.store.helpers import opened, synchronously
from tests.support.postgres import Postgres, query, run_sql

pytestmark = pytest.mark.slow


@synchronously
async def use(url, *plants, expected=None):
    async with opened(url, *plants) as store:
        assert [record.id for record in await store.plants()] == (expected or list(plants))


@pytest.mark.parametrize(
    "options",
    [
        "connect_timeout=5&keepalives=1&keepalives_idle=30&keepalives_interval=5&keepalives_count=3",
        "tcp_user_timeout=9000&channel_binding=prefer&gssencmode=disable&sslmode=prefer&sslsni=1",
        "application_name=a+b%20c&client_encoding=auto&target_session_attrs=read-write",
        "options=-c%20search_path%3Dpublic&fallback_application_name=x&load_balance_hosts=disable",
    ],
)
def test_common_options_are_taken(postgres, options):
    use(f"{(url := postgres.new_database())}?{options}", "tank")
    assert len(query(url, "SELECT * FROM plantmark.plants")) == 1


@pytest.mark.parametrize("option", ["gssencmode=require", "connect_timeout=soon", "sslmood=on"])
def test_an_option_that_cannot_be_honoured_is_named(postgres, option):
    with pytest.raises(StoreError, match=option.partition("=")[0]):
        use(f"{postgres.new_database()}?{option}")


@pytest.fixture(scope="module")
def with_tls():
    """A database's URL, and the file of the authority that signed its certificate."""
    with Postgres() as server:
        folder, authority, url = Path(server.folder), trustme.CA(), server.new_database()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        pem = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
        for file in (folder / "server.key", folder / "server.crt"):
            pem.write_to_path(file)
            file.chmod(0o600)
            shutil.chown(file, folder.owner())
        run_sql(url, "ALTER SYSTEM SET ssl = on")
        server.restart()
        yield url, folder / "ca.pem"


@pytest.mark.parametrize(
    "options", ["sslrootcert=system", "sslmode=require&channel_binding=require"]
)
def test_the_server_is_checked_against_the_systems_authorities(
    with_tls, postgres, monkeypatch, options
):
    url, authority = with_tls
    with pytest.raises(StoreError, match="certificate verify failed"):
        use(f"{url}?{options}")
    monkeypatch.setenv("SSL_CERT_FILE", str(authority))
    use(f"{url}?{options}")
    with pytest.raises(StoreError, match="rejected SSL"):
        use(f"{postgres.new_database()}?{options}")


def test_channel_binding_uses_the_authority_that_the_url_names(with_tls):
    url, authority = with_tls
    use(f"{url}?channel_binding=require&sslrootcert={authority}")


def test_tables_that_landed_in_public_are_not_taken_for_an_empty_store(postgres):
    use(url := postgres.new_database(), "tank")
    tables = query(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'plantmark'")

    def move(source, target):
        run_sql(url, ";".join(f"ALTER TABLE {source}.{t} SET SCHEMA {target}" for (t,) in tables))

    move("plantmark", "public")
    with pytest.raises(StoreError, match="SET SCHEMA plantmark"):
        use(url)
    move("public", "plantmark")
    use(url, expected=["tank"])
