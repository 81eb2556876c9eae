"""The variables in a workspace: their shapes first, their values on request."""

from pathlib import Path

import h5py

from robustcheck.base.errors import InputError
from robustcheck.files.workspace import hdf5, mat, numpy_files, octave_text
from robustcheck.files.workspace.variable import Variable, reading

_ADVICE = "In MATLAB or Octave use save -v7; in Python, numpy.save. Text goes in a .csv file."


def variables(path: Path) -> dict[str, Variable]:
    """List a file's variables from their headers. Its first bytes tell the format."""
    with reading(path), path.open("rb") as file:
        head = file.read(4096)
        if head.startswith((b"\x93NUMPY", b"PK")):
            found = numpy_files.listed(path, is_archive=head.startswith(b"PK"))
        elif head.startswith(b"MATLAB 7.3") or h5py.is_hdf5(path):
            found = hdf5.listed(path)
        elif head.startswith(b"MATLAB") or head[126:128] in (b"IM", b"MI"):
            found = mat.listed(path, file)
        elif octave_text.fits(head):
            found = octave_text.listed(path)
        elif mat.is_version_4(head):
            found = mat.listed_in_version_4(path)
        elif head.startswith((b"Octave-1-", b"\x1f\x8b")):
            raise InputError(f"{path} is in Octave's binary format, or gzipped. {_ADVICE}")
        else:
            raise InputError(
                f"{path} is {'not a MAT, HDF5, NPY or NPZ file' if head else 'empty'}. {_ADVICE}"
            )
        return {variable.name: variable for variable in found}
