"""The config that the console offers is one that the gateway accepts."""

from plantmark_client.gateway.config import read_config
from tests.console.client import Page
from tests.console.gateway import SMALL_PLANT

NAMES = ["no", "1e6", "Zoë: #b"]
LOOP = {
    "sample_time": 2,
    "inputs": [{"name": "valve", "unit": "%"}],
    "outputs": [{"name": name} for name in NAMES],
    "controller": {"type": "bias"},
    "watermark": {"size": [4]},
}
EXTERNAL = SMALL_PLANT | {"controller": {"type": "external"}, "watermark": {"std": [1]}}


def test_each_kind_of_plant(service, tmp_path):
    page, unarmed = Page(service).sign_in(), LOOP | {"watermark": {"size": [4], "armed": False}}
    for plant, (document, written) in enumerate(
        [(LOOP, 1), (unarmed, 0), (SMALL_PLANT, 1), (EXTERNAL, 1)]
    ):
        service.put_plant(f"p{plant}", document)
        text = page.get(f"/console/plants/p{plant}/gateway-config", url=service.url)["text"]
        assert ("holding" in text) == bool(written)
        (tmp_path / "gateway.yaml").write_text(text)
        [loop] = read_config(tmp_path / "gateway.yaml", with_service=False).loops
        names = [each["name"] for each in document.get("outputs", [{"name": "y1"}])]
        assert [point.name for point in loop.sensors] == names
