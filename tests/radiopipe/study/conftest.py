import pytest

STUDY = """
runs = 4
seed = 3
methods = ["ap-pda2", { name = "ap-prop", label = "few samples", tracker.samples = 5 }]
[scenario]
base = "paper"
walk = { steps = 20, waypoints = [[-1.0, 0.0], [0.0, 0.5]] }
radio.max_distance = 15
blockage.steps = { A1 = [[8, 12]] }
[tracker]
particles = 300
[sweep]
bandwidth = ["500 MHz", "1 GHz"]
"""


@pytest.fixture(scope="session")
def study_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "short.toml"
    path.write_text(STUDY)
    return path


@pytest.fixture
def write(tmp_path):
    """Writes a study file, and returns its path."""

    def write_study(text):
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return write_study
