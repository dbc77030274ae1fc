import pytest

from channel import InputError
from measurements import import_campaign

FLAT = [[0, 0], [9, 0], [9, 3], [5, 3], [5, 6], [0, 6]]
WALL = [[[3, 0], [3, 2]]]


def scene_of(folder, **sections):
    (folder / "log.csv").write_text("time,anchor,range\n0,A,3\n0.1,A,3.1\n")
    campaign = {
        "anchors": {"A": [0, 0]},
        "sources": {"log": {"kind": "ranges", "path": "log.csv"}},
        "links": [{"from": "device", "to": "A"}],
    }
    return import_campaign(campaign | sections, data=folder).scene


@pytest.mark.parametrize("section", ["scene", "room"])
def test_the_floor_plan_reaches_the_scene(tmp_path, section):
    scene = scene_of(tmp_path, **{section: {"walls": FLAT, "inner_walls": WALL}})
    assert (scene.walls.tolist(), scene.inner_walls.tolist()) == (FLAT, WALL)
    box = scene_of(tmp_path, **{section: {"walls": [[0, 0], [9, 6]]}})
    assert sorted(box.walls.tolist()) == [[0, 0], [0, 6], [9, 0], [9, 6]]


def test_the_device_is_synchronised_unless_its_clock_is_free(tmp_path):
    assert scene_of(tmp_path).device_clock == "synchronised"
    assert scene_of(tmp_path, scene={"device_clock": "free"}).device_clock == "free"


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"scene": {"walls": [[0, 0], [9, 6], [9, 0], [0, 6]]}}, "scene.walls: .*cross"),
        ({"scene": {"inner_walls": WALL}}, "scene.inner_walls: they stand within `walls`"),
        ({"scene": {"walls": FLAT}, "room": {"walls": FLAT}}, "only once"),
        ({"room": {"reflection": 0.5}}, "room.reflection"),
    ],
)
def test_a_floor_plan_that_cannot_be_is_refused(tmp_path, sections, message):
    with pytest.raises(InputError, match=message):
        scene_of(tmp_path, **sections)
