"""Small files that expand enormously are refused before the memory is spent."""

import bz2
import gzip
import lzma
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse

from pyctrex._utils import memory

CASES = Path(__file__).parent / "cases"

# The caps come after the imports: 150 MB more memory, and a minute of CPU time for all the files.
CAPPED = """
import resource, sys, openpyxl, pandas, psutil, pyarrow.compute, pyarrow.parquet
from pyctrex._utils import memory
from pyctrex.io import read_data
memory.available_memory = lambda: 2**60  # so that only the size limit can refuse
pyarrow.set_memory_pool(pyarrow.system_memory_pool())
resource.setrlimit(resource.RLIMIT_DATA, (psutil.Process().memory_info().data + 150 * 2**20, -1))
resource.setrlimit(resource.RLIMIT_CPU, (60, -1))
for path in sys.argv[1:]:
    try:
        print(read_data(path, max_bytes=2**31 if "cases" in path else 2**28).shape)
    except ValueError as error:
        print(error)
"""


def write_files(folder):
    """Return the paths of files that expand to over 256 MiB."""
    (folder / "zeros.csv.xz").write_bytes(lzma.compress(b"0.000001,0.5\n" * 2**17, preset=0) * 160)
    (folder / "digits.csv.gz").write_bytes(gzip.compress(b"1,0,1,1,0,0,0,1\n" * 2**16) * 70)
    (folder / "line.csv.bz2").write_bytes(bz2.compress(b"1," * 2**16) * 500)
    start = b"X\n" + struct.pack(">3i", 2, 0, 0)
    long_list = gzip.compress(start + struct.pack(">2i", 19, 2**22))
    (folder / "list.rds").write_bytes(long_list + gzip.compress(b"\0\0\0\xfe" * 2**18) * 16)
    long_vector = gzip.compress(start + struct.pack(">2i", 14, 40 * 2**20))
    (folder / "vector.rds").write_bytes(long_vector + gzip.compress(bytes(2**22)) * 80)
    sparse.save_npz(folder / "wide.npz", sparse.coo_array((2, 10**9)))
    book = openpyxl.Workbook()
    for row in range(1, 300):
        book.active.cell(row, 16384, 1)
    book.save(folder / "far.xlsx")
    lists = pa.table({"a": pa.FixedSizeListArray.from_arrays(np.zeros(2**20, np.int8), 2**20)})
    pq.write_table(pa.concat_tables([lists] * 33), folder / "lists.parquet")
    return sorted(folder.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on a process's memory")
def test_refusals_under_a_cap_on_memory_and_time(tmp_path):
    paths = [*write_files(tmp_path), CASES / "sequences.rds"]
    texts = pa.DictionaryArray.from_arrays(np.zeros(5000, np.int32), ["x" * 500_000])
    pq.write_table(pa.table({"a": texts}), tmp_path / "text.parquet", store_schema=False)
    others = {tmp_path / "text.parquet": "not a number", CASES / "far_cell.xlsx": "lies outside"}
    slow = {CASES / "na_row.csv.gz": "is missing", CASES / "long_list.rds": "too many R objects"}
    expected = {**slow, **dict.fromkeys(paths, "is too large"), **others}
    command = [sys.executable, "-c", CAPPED, *expected]
    run = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert run.returncode == 0, run.stdout + run.stderr
    for line, message in zip(run.stdout.splitlines(), expected.values(), strict=True):
        assert message in line


def test_many_columns_are_found_by_name_without_a_search(read_text):
    class Name(str):
        __hash__ = str.__hash__

        def __eq__(self, other):
            comparisons.append(other)
            return str(self) == other

    comparisons, names = [], [f"v{j}" for j in range(500)]
    table = read_text(",".join(names) + "\n" + "0.5," * 500, columns=[*map(Name, names[::-1])])
    assert table.columns == names[::-1]
    assert len(comparisons) <= 1000


def test_a_file_within_the_limit_but_beyond_the_free_memory(read_text, monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available_memory", lambda: 1000)
    with pytest.raises(MemoryError, match=r"data\.csv would take.*\.npy"):
        read_text("1.5,2\n" * 100)


V2 = ("0::", "cgroup2 cgroup2 rw", "memory.max", "memory.current", "inactive_file", "max")
V1 = ("4:cpu,memory:", "cgroup cgroup rw,cpu,memory", "memory.limit_in_bytes")
V1 += ("memory.usage_in_bytes", "total_inactive_file", str(2**63 - 4096))


@pytest.mark.parametrize("version", [V1, V2], ids=["v1", "v2"])
@pytest.mark.parametrize(
    ("root", "limited"), [("/", "slurm/job"), ("/", "slurm/job/step"), ("/slurm/job/step", "")]
)
def test_the_limit_of_the_own_cgroup_or_one_above_it(tmp_path, version, root, limited):
    entry, kind, limit, usage, cache, unlimited = version
    (tmp_path / "cgroup").write_text(f"7:pids:/other\n{entry}/slurm/job/step\n")
    (tmp_path / "mountinfo").write_text(f"35 24 0:30 {root} {tmp_path}/fs rw shared:9 - {kind}\n")
    for group, size in {"slurm/job/step": unlimited, "other": "5", limited: "1000"}.items():
        folder = tmp_path / "fs" / group
        folder.mkdir(parents=True, exist_ok=True)
        (folder / limit).write_text(size + "\n")
        (folder / usage).write_text("700\n")
        (folder / "memory.stat").write_text(f"anon 600\n{cache} 100\n")
    assert min(memory._cgroup_room(tmp_path)) == 400
    assert memory._cgroup_room(tmp_path / "nowhere") == []
