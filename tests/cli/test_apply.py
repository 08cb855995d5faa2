import json

import pytest
import yaml

from plantmark.cli import apply
from plantmark.errors import PlantmarkError
from plantmark_client import Api, ApiError, Stream
from tests.support.commands import plantmark


def document(pole=0.9, **changes):
    return {
        "sample_time": 1,
        "model": {"A": [[pole]], "B": [[1]], "C": [[1]], "Q": [0.1], "R": [0.1]},
        "outputs": [{"name": "outlet", "unit": "°C"}],
        "controller": {"type": "lqg", "W": [1], "U": [1]},
        "watermark": {"budget_percent": 5},
        "detector": {"method": "joint"},
        **changes,
    }


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "unit 2").mkdir()
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(document()))
    (tmp_path / "unit 2/TIC-1.2.JSON").write_text(json.dumps(document(0.8)))
    (tmp_path / "README.md").write_text("Not a plant.")
    (tmp_path / "._a.yaml").write_bytes(b"\0\5\26\7")
    return tmp_path


def ids(api):
    return [plant["id"] for plant in api.plants()]


@pytest.mark.slow
def test_it_changes_only_what_differs_and_a_dry_run_changes_nothing(api, folder):
    assert "2 to create, 0 to replace" in plantmark("plants apply --dry-run", folder)
    assert ids(api) == []
    assert "2 created, 0 replaced, 0 deleted, 0 unchanged." in plantmark("plants apply", folder)
    assert api.plant("TIC-1.2")["plant"] == document(0.8)

    # The same plant, saved another way.
    (folder / "a.yaml").write_text(json.dumps(document(sample_time=1.0)), "utf-16")
    newest = next(api.events())
    assert plantmark("plants apply", folder) == "0 created, 0 replaced, 0 deleted, 2 unchanged.\n"

    (folder / "a.yaml").write_text(json.dumps(document(0.5, outputs=[{"name": "y"}])))
    row, _ = plantmark("plants apply --dry-run", folder).splitlines()
    assert row == (
        'replace  a  model.A: [[0.9]] -> [[0.5]]; outputs[0].name: "outlet" -> "y"; '
        'outputs[0].unit: "°C" -> unset'
    )
    assert next(api.events()) == newest
    assert "1 replaced, 0 deleted, 1 unchanged" in plantmark("plants apply", folder)
    assert api.plant("a")["plant"]["model"]["A"] == [[0.5]]


def test_a_retune_is_undone_only_by_force(api, folder):
    plantmark("plants apply", folder)
    api.set_threshold("a", arl_h=1000)
    (folder / "b.yaml").write_text(json.dumps(document()))
    preview = plantmark("plants apply --dry-run", folder)
    assert "detector.arl_h: 1000 -> unset" in preview and "will be refused" in preview
    with pytest.raises(
        PlantmarkError, match=r"undo a retune: a \(by PLANTMARK_ADMIN_TOKEN, 20.*--force"
    ):
        plantmark("plants apply", folder)
    assert ids(api) == ["TIC-1.2", "a"] and api.plant("a")["plant"]["detector"]["arl_h"] == 1000
    assert "1 created, 1 replaced" in plantmark("plants apply --force", folder)

    # A change that keeps the retune needs no force.
    api.set_threshold("a", arl_h=2000)
    kept = document(detector={"method": "joint", "arl_h": 2000}, on_alarm="hold")
    (folder / "a.yaml").write_text(json.dumps(kept))
    assert "1 replaced" in plantmark("plants apply", folder)


def in_area(area):
    signals = {"inputs": [{}], "outputs": [{}], "controller": {"type": "bias"}}
    return {"sample_time": 1, "area": area, **signals, "watermark": {"size": [1]}}


@pytest.mark.parametrize("flags", ["", "--dry-run"])
def test_an_area_of_33_is_refused_before_anything_changes(api, tmp_path, flags):
    api.put_plant("other", in_area("boiler"))
    for number in range(32):
        (tmp_path / f"{number}.json").write_text(json.dumps(in_area("boiler")))
    with pytest.raises(PlantmarkError, match="the area boiler would hold 33 plants"):
        plantmark(f"plants apply {flags}", tmp_path)
    assert ids(api) == ["other"]


@pytest.mark.slow
def test_a_plant_leaves_a_full_area_before_another_joins_it(api, tmp_path):
    for number in range(32):
        api.put_plant(f"z{number}", in_area("boiler"))
    (tmp_path / "a.json").write_text(json.dumps(in_area("boiler")))
    (tmp_path / "z0.json").write_text(json.dumps(in_area("turbine")))
    assert "1 created, 1 replaced" in plantmark("plants apply", tmp_path)


def test_an_unreliable_model_is_refused_before_anything_changes(api, folder):
    verdict = {"reliable": False}
    (folder / "z.json").write_text(json.dumps(document(identification=verdict)))
    with pytest.raises(PlantmarkError, match=r"z: identification\.reliable: .*accepted: true"):
        plantmark("plants apply", folder)
    with pytest.raises(ApiError, match="identify found this model unreliable"):
        api.put_plant("z", document(identification=verdict))
    assert ids(api) == []
    (folder / "z.json").write_text(
        json.dumps(document(identification=verdict | {"accepted": True}))
    )
    assert "3 created" in plantmark("plants apply", folder)


def test_it_deletes_only_when_told(api, folder):
    api.put_plant("other", document())
    assert "Kept, with no file: other." in plantmark("plants apply", folder)
    with Stream("other", fallback="hold"):
        preview = plantmark("plants apply --delete --dry-run", folder)
    assert preview.startswith("delete  other  its gateway stops\n") and "other" in ids(api)
    assert "1 deleted, 2 unchanged" in plantmark("plants apply --delete", folder)
    assert ids(api) == ["TIC-1.2", "a"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("z.yaml", "sample_time: soon", "z.yaml: sample_time: expected a number"),
        ("z.yaml", "", "z.yaml: the document is empty"),
        ("a - Copy.yaml", json.dumps(document()), "Copy.yaml': its name: expected a plant id"),
        ("unit 2/a.yml", json.dumps(document()), "a.yml': its name: gives the same id as .*a.yaml"),
    ],
)
def test_one_bad_file_stops_everything(api, folder, name, text, message):
    api.put_plant("other", document())
    (folder / name).write_text(text)
    with pytest.raises(PlantmarkError, match=message):
        plantmark("plants apply --delete", folder)
    assert ids(api) == ["other"]


@pytest.mark.parametrize(
    ("name", "message"), [(".", "holds no .yaml"), ("absent", "No such"), ("file", "Not a dir")]
)
def test_a_wrong_folder_cannot_empty_the_fleet(api, tmp_path, name, message):
    api.put_plant("other", document())
    (tmp_path / "file").touch()
    with pytest.raises(PlantmarkError, match=message):
        plantmark("plants apply --delete", tmp_path / name)
    assert ids(api) == ["other"]


def test_a_refused_plant_spares_the_others_and_holds_back_deletions(api, folder):
    api.put_plant("TIC-1.2", document(0.7))
    api.put_plant("other", document())
    with Stream("TIC-1.2", fallback="hold"):
        assert "stop its gateway first" in plantmark("plants apply --dry-run", folder)
        with pytest.raises(PlantmarkError, match=r"2 of 3 changes .*\nTIC-1.2: .*409"):
            plantmark("plants apply --delete", folder)
    assert ids(api) == ["TIC-1.2", "a", "other"]


def test_a_token_that_may_not_write_is_told_so_once(api, folder):
    viewer = api.create_token("reader", "viewer")["token"]
    with pytest.raises(PlantmarkError) as caught:
        plantmark("plants apply", folder, "--token", viewer)
    assert str(caught.value).count("403") == 1


@pytest.mark.parametrize(("refusals", "made"), [(2, ["TIC-1.2", "a"]), (3, [])])
def test_a_busy_service_is_tried_again_for_a_while(api, folder, monkeypatch, refusals, made):
    put, answers = Api.put_plant, [ApiError(503, "the store is down")] * refusals

    def put_when_free(*arguments):
        if answers:
            raise answers.pop()
        return put(*arguments)

    monkeypatch.setattr(Api, "put_plant", put_when_free)
    monkeypatch.setattr(apply, "PAUSES", (0, 0))
    if made:
        plantmark("plants apply", folder)
    else:
        with pytest.raises(PlantmarkError, match="the store is down"):
            plantmark("plants apply", folder)
    assert ids(api) == made
