import shlex
import shutil
import struct
import subprocess
import tracemalloc
import zipfile
import zlib

import h5py
import hdf5storage
import numpy as np
import openpyxl
import pytest
import scipy.io

from robustcheck import InputError
from robustcheck.files import read_channels
from tests.helpers import gaussian, needs_octave

BIG = gaussian(np.random.default_rng(0), 2, 3, 2, 4)
H, G = BIG[:, :, 0, 0], BIG[:, :, 0, 1]
DRAWS = "sensors,elements,draws"


def cells(*parts):
    return np.fromiter(parts, object).reshape(1, -1)


def workspace():
    runs = np.empty((1, 2), [("H", object)])
    runs["H"] = cells(H, G)
    return {
        "s": {"inner": {"H": H}, "fc": np.array([[2.0]])},
        "c": cells(H, G),
        "rows": cells(H[0][:, None], H[1][:, None]),
        "runs": runs,
        "big": BIG,
        "re": H.real,
        "im": H.imag,
    }


@pytest.fixture(scope="module", params=["v7", "v7.3", pytest.param("text", marks=needs_octave)])
def saved(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("workspace") / "all.mat"
    if request.param == "v7.3":
        hdf5storage.savemat(str(path), workspace(), store_python_metadata=False)
    else:
        scipy.io.savemat(path, workspace(), do_compression=True)
    if request.param == "text":
        script = "load all.mat; k = 2; f = @(x) k * x; r = 1:3; t = 'a b'; save all.mat"
        subprocess.run([shutil.which("octave-cli"), "--eval", script], cwd=path.parent, check=True)
    return path


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"variable": "s.inner.H"}, [H]),
        ({"variable": "c{2}"}, [G]),
        ({"variable": "c{1, end}(end, [3 1])"}, [G[1:, [2, 0]]]),
        ({"variable": "c", "axes": DRAWS}, [H, G]),
        ({"variable": "rows"}, [H]),
        ({"variable": "runs(2).H"}, [G]),
        ({"variable": "runs.H", "axes": DRAWS}, [H, G]),
        ({"variable": "big(:,:,1,1:2)", "axes": DRAWS}, [H, G]),
        ({"variable": "big(1:1,:,1,2:-1:1)", "axes": DRAWS}, [G[:1], H[:1]]),
        ({"variable": "big(:, :, 1, end-2)"}, [G]),
        ({"variable": "re", "imag": "im"}, [H]),
    ],
)
def test_a_path_means_what_it_means_in_matlab(saved, options, expected):
    np.testing.assert_allclose(read_channels(saved, **options).channels, expected, 1e-15)


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (None, r"s\.inner\.H \(2×3\)"),
        ("s", r"Choose from: .*s\.inner\.H"),
        ("s.G", "no field 'G'. It has: "),
        ("c{0}", "runs from 1 to 2"),
        ("big(:,:,1)", "has 4 axes"),
        ("big(1,:,1,:)", "cannot be guessed"),
        ("big{1}", "no cell array"),
        ("re(__import__)", "cannot be indexed"),
        ("re(1:999999999999999999)", "runs from 1 to 6"),
    ],
)
def test_a_path_that_fits_nothing_is_explained(saved, variable, message):
    with pytest.raises(InputError, match=message):
        read_channels(saved, variable=variable)


def test_the_command_that_is_offered_reads_the_channels(cli):
    scipy.io.savemat("my data.mat", {"c": cells(H, G), "snr": np.arange(5.0)})
    refusal = cli("design", "my data.mat", "--power", 1, "--noise", 1, "--radius", 0.1)
    assert "Read c (2×3×2)" in cli(*shlex.split(refusal.err.splitlines()[-1])[1:]).out


def test_the_only_array_is_found_inside_a_struct_and_the_rest_is_named(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"K": 2.0, "s": {"H": H, "name": "x"}})
    read = read_channels(tmp_path / "a.mat")
    assert np.array_equal(read.channels, [H])
    assert "skipped K (1×1), s.name (text)" in read.description


def with_object(path, of_class):
    """Append an object as MATLAB stores one: its name, its system and its class, then a number."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    texts = b"".join(element(1, each) for each in (b"note", b"MCOS", of_class))
    with path.open("ab") as file:
        file.write(element(14, element(6, struct.pack("<II", 17, 0)) + texts + element(14, b"")))
    return path


def test_a_string_is_skipped_but_a_table_may_hold_the_channels(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"H": H.real})
    assert "skipped note (string)" in read_channels(with_object(path, b"string")).description
    with pytest.raises(InputError, match=r"note \(table\), which cannot be read"):
        read_channels(with_object(path, b"table"))


def test_version_4_plain_hdf5_and_ascii_are_read(tmp_path):
    scipy.io.savemat(tmp_path / "4.mat", {"H": H, "K": 2.0}, format="4")
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file["run 1/H"] = H
    for name, variable in (("4.mat", None), ("plain.h5", None), ("plain.h5", "/run 1/H")):
        assert np.array_equal(read_channels(tmp_path / name, variable=variable).channels, [H])
    np.savetxt(tmp_path / "ascii.mat", H.real)
    assert np.array_equal(read_channels(tmp_path / "ascii.mat").channels, [H.real])


@needs_octave
def test_octaves_hdf5_has_its_axes_reversed(tmp_path):
    script = "s.H = [1i 2 3; 4 5 6]; save -hdf5 s.h5 s"
    subprocess.run([shutil.which("octave-cli"), "--eval", script], cwd=tmp_path, check=True)
    assert np.array_equal(read_channels(tmp_path / "s.h5").channels, [[[1j, 2, 3], [4, 5, 6]]])


def test_a_link_to_another_file_is_not_followed(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other, h5py.File(tmp_path / "a.h5", "w") as file:
        other["H"], file["H"] = H, h5py.ExternalLink(str(tmp_path / "other.h5"), "H")
    with pytest.raises(InputError, match=r"H \(link\)"):
        read_channels(tmp_path / "a.h5", variable="H")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_sheet_is_read_like_a_table(tmp_path):
    rows = [["Run 7"], [], [None, "h1", "h2", "notes"], [None, "1+2i", 0.5, "2nd floor"]]
    assert np.array_equal(
        read_channels(workbook(tmp_path / "a.xlsx", H=rows)).channels, [[[1 + 2j, 0.5]]]
    )
    path = workbook(tmp_path / "b.xlsx", H=rows, other=[[1, "=A1*2"]])
    assert "skipped the sheet(s) 'other'" in read_channels(path, variable="H").description
    for variable, message in ((None, "sheets 'H', 'other'"), ("other", "column 2: its formula")):
        with pytest.raises(InputError, match=message):
            read_channels(path, variable=variable)


def test_a_sheet_of_words_beside_the_data_is_skipped_and_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", notes=[["Measured on day 2"]], H=[["1+2i", "3e-1j"]])
    found = read_channels(path)
    assert np.array_equal(found.channels, [[[1 + 2j, 0.3j]]])
    assert "skipped the sheet(s) 'notes'" in found.description


def test_a_compressed_file_that_asks_for_too_much_is_refused_before_it_is_unpacked(tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", {"s": {"H": H}})
    content = bytearray((tmp_path / "s.mat").read_bytes())
    content[132:136] = struct.pack("<I", 2**31)
    packed = zlib.compress(content[128:])
    (tmp_path / "s.mat").write_bytes(content[:128] + struct.pack("<II", 15, len(packed)) + packed)
    with (
        zipfile.ZipFile(workbook(tmp_path / "a.xlsx", H=[[1]]), "a", zipfile.ZIP_DEFLATED) as book,
        book.open("xl/more.xml", "w") as member,
    ):
        for _ in range(130):
            member.write(bytes(2**20))
    tracemalloc.start()
    for name, variable in (("s.mat", "s.H"), ("s.mat", "s"), ("a.xlsx", None)):
        with pytest.raises(InputError, match=r"unpacks to .* above the limit"):
            read_channels(tmp_path / name, variable=variable)
    assert tracemalloc.get_traced_memory()[1] < 2**24
    tracemalloc.stop()
