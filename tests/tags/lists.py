"""Tag lists for the tests, and what comes of them."""

import csv
import io

import openpyxl
import pytest
import yaml

from plantmark.errors import PlantmarkError
from plantmark.tags.site import read_site


def loop(n=0, **changes):
    """A row, with its points where `tests.support.peers.libmodbus` has those of loop `n`."""
    row = {
        **{"loop": f"FIC-{n}", "sample_time": 2, "valve_unit": "%", "size": 2.5, "peak": 8},
        **{"driver": "modbus", "host": "127.0.0.1", "byte_order": "big", "word_order": "little"},
        **{"reading_address": f"input {2 * n}", "reading_type": "float32"},
        **{"bias_address": f"holding {2 * n}", "bias_type": "float32"},
        **{"alarm": f"coil {2 * n}", "heartbeat": f"holding {2000 + n}"},
        **{"enable": f"discrete {n}", "plc_heartbeat": "none"},
    }
    return {key: value for key, value in (row | changes).items() if value is not None}


def table(rows):
    titles = list({title: None for row in rows for title in row})
    return [titles, *([row.get(title) for title in titles] for row in rows)]


def as_csv(*rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(table(rows))
    return text.getvalue().encode()


def as_workbook(*rows, change=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for cells in table(rows):
        book.active.append(cells)
    change(book.active)
    book.save(file)
    return file.getvalue()


def imported(data, **options):
    """Each file's document, by its name without the suffix."""
    site = read_site(data, "tags", **options)
    files = site.plants | site.gateways
    return {name.removesuffix(".yaml"): yaml.safe_load(text) for name, text in files.items()}


def refusal(data, **options):
    with pytest.raises(PlantmarkError) as caught:
        imported(data, **options)
    return str(caught.value)
