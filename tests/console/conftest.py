from contextlib import ExitStack

import pytest

from tests.console.browsing import Screen, chromium
from tests.support.forked import ForkedService


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def service(tmp_path):
    with ForkedService(tmp_path) as service:
        yield service


@pytest.fixture
def open_screen(browser):
    """Opens the console at a URL, in a browser profile of its own."""
    with ExitStack() as stack:
        yield lambda url, **options: stack.enter_context(Screen(browser, url, **options))
