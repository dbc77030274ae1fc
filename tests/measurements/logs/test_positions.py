import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from channel import InputError
from measurements import describe, import_campaign

EPOCH = 1_717_200_000.0
RADIO_TIME, TRUTH_TIME = 0.1 * np.arange(100), 0.02 * np.arange(-50, 600)
ANCHORS = np.array([[0.0, 0.0, 2.0], [6.0, 0.0, 2.5]])


def walk(time):
    return np.column_stack([3 + 2 * np.sin(0.7 * time), 2 + np.cos(time), np.full(len(time), 1.15)])


def load(folder, header, columns, keys="", epoch=0.0):
    ranges = np.linalg.norm(walk(RADIO_TIME)[:, None] - ANCHORS, axis=-1)
    np.savetxt(folder / "log.csv", np.column_stack([epoch + RADIO_TIME, ranges]), delimiter=",")
    table = np.column_stack(columns)
    np.savetxt(folder / "truth.csv", table, delimiter=",", header=header, comments="")
    section = keys if keys.startswith("[truth]") else f'[truth]\npath = "truth.csv"\n{keys}'
    (folder / "campaign.toml").write_text(
        f"anchors = {{A = {ANCHORS[0].tolist()}, B = {ANCHORS[1].tolist()}}}\n"
        'sources.log = {kind = "ranges", path = "log.csv", time = 1}\n'
        'links = [{from = "device", to = "A", column = 2},\n'
        '         {from = "device", to = "B", column = 3}]\n' + section
    )
    return import_campaign(folder / "campaign.toml")


def assert_true(position, tolerance=1e-3):
    assert position == pytest.approx(walk(RADIO_TIME)[:, :2], abs=tolerance)


@pytest.mark.parametrize("epoch", [0.0, 12.3, EPOCH])
def test_a_table_shares_the_clock_of_the_ranges(tmp_path, epoch):
    imported = load(tmp_path, "time,x,y,z", [epoch + TRUTH_TIME, walk(TRUTH_TIME)], epoch=epoch)
    assert_true(imported.truth.device)
    assert np.isnan(imported.truth.center).all()
    assert any("share the radio's clock" in note for note in imported.notes)


@pytest.mark.parametrize(
    "keys", ["clock_offset = 3600.25", "time_offset = 1.0", 'time_offset = "auto"']
)
def test_a_clock_that_is_ahead(tmp_path, keys):
    columns = [EPOCH + 3600.25 + TRUTH_TIME, 1000 * walk(TRUTH_TIME)[:, :2]]
    assert_true(load(tmp_path, "t,x [mm],y [mm]", columns, keys, EPOCH).truth.device, 0.005)
    with pytest.raises(InputError, match=r"do not overlap.*`clock_offset`"):
        load(tmp_path, "t,x [mm],y [mm]", columns, "", EPOCH)


def test_centre_and_device_by_their_titles(tmp_path):
    level = walk(TRUTH_TIME)[:, :2]
    columns = [TRUTH_TIME, level + 0.25, level]
    truth = load(tmp_path, "time,center_x,center_y,device_x,device_y", columns).truth
    assert_true(truth.device)
    assert_true(truth.center - 0.25)


def test_the_lever_arm_turns_with_the_body_as_inspect_proposes(tmp_path):
    attitude, arm = Rotation.from_rotvec(np.outer(TRUTH_TIME, [0.1, -0.2, 0.9])), [0.1, -0.3, 0.2]
    columns = [TRUTH_TIME, walk(TRUTH_TIME) - attitude.apply(arm), attitude.as_quat()]
    header = "time,pos.x,pos.y,pos.z,qx,qy,qz,qw"
    with pytest.raises(InputError, match="put that of w first"):
        load(tmp_path, header, columns, f"quaternion = [5, 6, 7, 8]\nlever_arm = {arm}")
    facts, section = describe(tmp_path / "truth.csv")
    assert facts["kind"] == "truth"
    assert_true(load(tmp_path, header, columns, f"{section}lever_arm = {arm}").truth.device)


def test_an_empty_column_of_heights_is_none(tmp_path):
    position = walk(TRUTH_TIME) * [1, 1, np.nan]
    assert_true(load(tmp_path, "time,x,y,z", [TRUTH_TIME, position]).truth.device)


def test_a_gap_is_not_bridged(tmp_path):
    position = walk(TRUTH_TIME)
    position[(TRUTH_TIME > 2.05) & (TRUTH_TIME < 2.55), 1] = np.nan
    truth = load(tmp_path, "time,x,y,z", [TRUTH_TIME, position]).truth
    assert np.flatnonzero(np.isnan(truth.device[:, 0])).tolist() == [21, 22, 23, 24, 25]


@pytest.mark.parametrize(
    ("header", "scale", "keys", "message"),
    [
        ("time,east,north,up", 1, "", "name the columns of x, y"),
        ("time,x,y,z", 1000, "", "`position_unit`"),
        ("time,x,y,z", 1, "lever_arm = [0.1, 0, 0]", "`quaternion`"),
        ("time,x,y,z", 1, "lever_arm = [1, 0, 0]\nquaternion = [1, 2, 3, 4]", "length is not 1"),
        ("time,x,y,z", 1, "clock_offset = 1\ntime_offset = 1", "keep one"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, header, scale, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, header, [TRUTH_TIME, scale * walk(TRUTH_TIME)], keys)
