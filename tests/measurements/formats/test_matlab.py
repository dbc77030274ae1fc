from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from channel import InputError
from measurements.formats.matlab import is_matlab, read_matlab, struct_fields

CONTENT = {
    "cube": np.arange(6.0).reshape(1, 2, 3),
    "wave": np.array([[1 + 2j], [3j]]),
    "counts": np.array([[200, 3]], dtype=np.uint8),
    "nothing": np.zeros((0, 3)),
    "setup": {"name": "Höhe", "blank": "", "rate": np.array([[5.0]])},
    "scans": [{"t": np.array([[1.0]]), "tag": "a"}, {"t": np.array([[2.0]]), "tag": "b"}],
    "cell": ["one", np.array([[2.0]])],
}


def for_v5(value):
    if isinstance(value, list) and isinstance(value[0], dict):
        return np.array([tuple(v.values()) for v in value], [(name, object) for name in value[0]])
    return np.array(value, dtype=object) if isinstance(value, list) else value


def put_v73(group, name, value):
    def references(values):
        refs = group.file.require_group("#refs#")
        return np.array([[put_v73(refs, str(len(refs)), v).ref] for v in values], h5py.ref_dtype)

    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, entry in value.items():
            put_v73(node, field, entry)
    elif isinstance(value, list) and isinstance(value[0], dict):
        node, kind = group.create_group(name), "struct"
        for field in value[0]:
            node[field] = references([element[field] for element in value])
    elif isinstance(value, list):
        node, kind = group.create_dataset(name, data=references(value)), "cell"
    else:
        kind = "char" if isinstance(value, str) else "double"
        array = np.array([list(map(ord, value))], np.uint16) if kind == "char" else value
        if np.iscomplexobj(array):
            array = array.view([("real", float), ("imag", float)])
        node = group.create_dataset(name, data=array.T if array.size else np.uint64(array.shape))
        if not array.size:
            node.attrs["MATLAB_empty"] = 1
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def save(path, version, content=CONTENT):
    if version == "7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in content.items():
                put_v73(file, name, value)
        with path.open("r+b") as stream:
            stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    else:
        variables = {name: for_v5(value) for name, value in content.items()}
        scipy.io.savemat(path, variables, appendmat=False, do_compression=version == "7")
    return path


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_every_version_gives_the_same_values(tmp_path, version):
    path = save(tmp_path / "no-extension", version)
    variables = read_matlab(path)
    np.testing.assert_equal(variables, CONTENT)
    for name in ("cube", "wave", "counts", "nothing"):
        assert variables[name].shape == CONTENT[name].shape
    assert variables["counts"].dtype == float
    assert sorted(struct_fields(path)["setup"]) == ["blank", "name", "rate"]


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_a_file_cut_anywhere_within_a_variable_is_refused(tmp_path, version):
    path = save(tmp_path / "a.mat", version, {"all": CONTENT["setup"]})
    content = path.read_bytes()
    for length in range(129, len(content), len(content) // 100):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match=r"a\.mat: .*truncated"):
            read_matlab(path)


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_the_unpacked_size_is_limited(tmp_path, monkeypatch, version):
    path = save(tmp_path / "a.mat", version, {"s": {"zeros": np.zeros((1000, 200))}})
    monkeypatch.setattr("measurements.formats.files.MAX_ARRAY_BYTES", 2**20)
    with pytest.raises(InputError, match="beyond the limit of 1 MiB"):
        read_matlab(path)


def test_objects_are_left_out(tmp_path):
    path = save(tmp_path / "a.mat", "7", {"sparse": scipy.sparse.eye(2).tocsc()})
    with pytest.raises(InputError, match="no arrays"):
        read_matlab(path)


def test_other_files_are_not_matlab(tmp_path):
    (tmp_path / "a.mat").write_text("MATLAB 5.0 MAT-file" * 20)
    assert not is_matlab(tmp_path / "a.mat")
    with pytest.raises(InputError, match="not a MATLAB file"):
        read_matlab(tmp_path / "a.mat")


def test_files_that_matlab_itself_wrote():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    if not folder.is_dir():
        pytest.skip("this SciPy was installed without its test files")
    old, new = (read_matlab(folder / f"test{n}_7.4_GLNX86.mat") for n in ("double", "hdf5"))
    np.testing.assert_equal(new, old)
    assert new["testdouble"].shape == (1, 9)
    big_endian = read_matlab(folder / "teststructarr_6.1_SOL2.mat")["teststructarr"]
    np.testing.assert_equal(big_endian[1], {"one": "number 1", "two": "number 2"})
