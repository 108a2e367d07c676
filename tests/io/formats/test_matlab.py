import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import savemat

from pyctrex.io import read_data

X = np.arange(12).reshape(4, 3) * (1 + 0.5j)


def save_hdf5(path, content):
    """Lay out a file as MATLAB's save -v7.3 does."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in content.items():
            put(file, name, value)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def put(group, name, value):
    kind = "double"
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, inner in value.items():
            put(node, field, inner)
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
    elif sparse.issparse(value):
        node = group.create_group(name)
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        node["data"], node["ir"], node["jc"] = value.data, value.indices, value.indptr
    else:
        stored = np.ascontiguousarray(np.atleast_2d(value).T)
        if np.iscomplexobj(stored):
            stored = stored.view([("real", float), ("imag", float)])
        node = group.create_dataset(name, data=stored)
    node.attrs["MATLAB_class"] = np.bytes_(kind)


WRITERS = {
    "6": savemat,
    "7": lambda path, content: savemat(path, content, do_compression=True),
    "7.3": save_hdf5,
}


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    def write(**content):
        WRITERS[request.param](tmp_path / "d.mat", content)
        return f"{tmp_path}/d.mat"

    return write


def test_matrices_vectors_and_structs(save):
    path = save(X=X, y=X[:, 1], run={"S": sparse.csc_array(X.real)}, note="hello")
    assert_array_equal(read_data(f"{path}:X"), X)
    assert_array_equal(read_data(f"{path}:y").values, X[:, 1], strict=True)
    for name in ("run:S", "run.S", "S"):
        assert sparse.issparse(read_data(f"{path}:{name}").values)
        assert_array_equal(read_data(f"{path}:{name}"), X.real)
    with pytest.raises(ValueError, match=r"several variables.*X \(4 x 3\).*y \(1 x 4\)"):
        read_data(path)
    with pytest.raises(ValueError, match="note is text"):
        read_data(f"{path}:note")


def test_the_only_matrix_needs_no_name(save):
    assert_array_equal(read_data(save(X=X, note="hello")), X)


def test_size_limit_reaches_into_structs(save):
    with pytest.raises(ValueError, match="too large"):
        read_data(save(run={"X": np.zeros((200, 200))}), max_bytes=100_000)


def test_version_4(tmp_path):
    savemat(tmp_path / "d.mat", {"X": X}, format="4")
    assert_array_equal(read_data(tmp_path / "d.mat"), X)


def test_declared_size_is_refused_before_reading(tmp_path):
    with h5py.File(tmp_path / "d.mat", "w") as file:
        file.create_dataset("X", shape=(10**6, 10**6), dtype=float, chunks=(10, 10))
    with pytest.raises(ValueError, match="too large"):
        read_data(tmp_path / "d.mat")


def test_links_to_other_files_are_not_followed(tmp_path):
    save_hdf5(tmp_path / "other.mat", {"X": X})
    with h5py.File(tmp_path / "d.mat", "w") as file:
        file["X"] = h5py.ExternalLink(tmp_path / "other.mat", "X")
    with pytest.raises(ValueError, match="not followed"):
        read_data(tmp_path / "d.mat")


@pytest.mark.parametrize("kind", ["soft", "external", "virtual"])
def test_nor_are_other_ways_to_other_data(tmp_path, kind):
    (tmp_path / "other").write_bytes(bytes(16))
    with h5py.File(tmp_path / "d.mat", "w") as file:
        if kind == "soft":
            file["X"] = h5py.SoftLink("/#refs#")
        elif kind == "external":
            file.create_dataset("X", (2,), float, external=str(tmp_path / "other"))
        else:
            layout = h5py.VirtualLayout((2,), float)
            layout[:] = h5py.VirtualSource(tmp_path / "other", "X", (2,))
            file.create_virtual_dataset("X", layout)
    with pytest.raises(ValueError, match="not followed"):
        read_data(tmp_path / "d.mat")


def test_a_sparse_matrix_of_zeros_has_no_entries(tmp_path):
    save_hdf5(tmp_path / "d.mat", {"S": sparse.csc_array((4, 3))})
    with h5py.File(tmp_path / "d.mat", "r+") as file:
        del file["S/data"], file["S/ir"]
    assert_array_equal(read_data(tmp_path / "d.mat"), np.zeros((4, 3)))
