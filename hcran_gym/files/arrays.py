"""Numeric arrays in NumPy and MATLAB files. Nothing is unpickled, and sizes are checked first."""

import io
import math
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..core import checks
from ..core.size_limits import check_values
from .mat_tags import check_tags

SUFFIXES = (".npz", ".npy", ".mat")
EPISODE_VERSION = 1  # of the files that export_episode writes

_MATLAB_NUMBERS = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}


class ArrayFile(ABC):
    """An open file of named arrays."""

    names: list[str]
    from_matlab = False
    """MATLAB drops trailing axes of length 1, and gives every array at least two axes."""

    def read(self, names: list[str]) -> list[np.ndarray]:
        for name in names:
            if name not in self.names:
                held = ", ".join(self.names[:20]) or "nothing"
                raise ValueError(f"there is no array named {name!r}; the file holds {held}")
        check_values(", ".join(names), sum(map(self._count, names)))
        return [self._load(name) for name in names]

    @abstractmethod
    def _count(self, name: str) -> int:
        """The number of values, from the header alone. Refuse anything but numbers."""

    @abstractmethod
    def _load(self, name: str) -> np.ndarray: ...


@contextmanager
def open_arrays(path: Path) -> Iterator[ArrayFile]:
    """Open a .npz, .npy or .mat file, told apart by content."""
    with ExitStack() as stack:
        stream = stack.enter_context(path.open("rb"))
        start = stream.read(128)
        try:
            file: ArrayFile
            if start.startswith(b"PK"):
                file = _NumPyFile(stack.enter_context(zipfile.ZipFile(stream)))
            elif start.startswith(np.lib.format.MAGIC_PREFIX):
                file = _NumPyFile(path)
            elif start[124:] in (b"\x00\x02IM", b"\x02\x00MI"):  # version 2 of the header: v7.3
                import h5py

                file = _Matlab73File(stack.enter_context(h5py.File(path, "r")))
            elif start[126:] in (b"IM", b"MI"):
                file = _MatlabFile(stream)
            else:
                raise ValueError(
                    "this is not a NumPy (.npz, .npy) or MATLAB (.mat) file. "
                    "In MATLAB or Octave, save with -v7"
                )
            if {"version", "scenario", "seed"} <= set(file.names):
                checks.version("this episode", file.read(["version"])[0].max(), EPISODE_VERSION)
            yield file
        except ValueError:
            raise
        except Exception as error:  # Each library has many ways to fail on a damaged file.
            raise ValueError(f"the file is damaged or cut short ({error})") from error


def _not_numbers(name: str, kind: object) -> ValueError:
    return ValueError(f"{name} must be a plain array of numbers, not of type {kind}")


class _NumPyFile(ArrayFile):
    def __init__(self, source: zipfile.ZipFile | Path) -> None:
        self._source = source
        files = ["array.npy"] if isinstance(source, Path) else source.namelist()
        self.names = [name.removesuffix(".npy") for name in files if name.endswith(".npy")]

    def _open(self, name: str) -> IO[bytes]:
        source = self._source
        return source.open("rb") if isinstance(source, Path) else source.open(f"{name}.npy")

    def _count(self, name: str) -> int:
        with self._open(name) as stream:
            header = io.BytesIO(stream.read(2**14))  # A header can claim any length.
        if np.lib.format.read_magic(header) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(header)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(header)
        if dtype.kind not in "iufc":
            raise _not_numbers(name, "object, which needs pickle" if dtype.hasobject else dtype)
        return abs(math.prod(shape))

    def _load(self, name: str) -> np.ndarray:
        with self._open(name) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)


class _MatlabFile(ArrayFile):
    from_matlab = True

    def __init__(self, stream: IO[bytes]) -> None:
        from scipy.io import whosmat

        self._stream, self._headers = stream, whosmat(stream)
        self.names = [name for name, _, _ in self._headers]

    def _count(self, name: str) -> int:
        _, shape, kind = self._headers[self.names.index(name)]
        if kind not in _MATLAB_NUMBERS:
            raise _not_numbers(name, kind)
        return abs(math.prod(shape))

    def _load(self, name: str) -> np.ndarray:
        from scipy.io import loadmat

        check_tags(self._stream, self.names.index(name))
        return loadmat(self._stream, variable_names=[name])[name]


class _Matlab73File(ArrayFile):
    """HDF5, in which MATLAB stores axes reversed and complex numbers as (real, imag) records."""

    from_matlab = True

    def __init__(self, file: Any) -> None:
        self._file = file
        self.names = [name for name in file if not name.startswith("#")]

    def _count(self, name: str) -> int:
        import h5py

        if not isinstance(self._file.get(name, getlink=True), h5py.HardLink):
            raise _not_numbers(name, "link")
        item = self._file[name]
        kind = np.asarray(item.attrs.get("MATLAB_class", "double")).astype(str).item()
        if not isinstance(item, h5py.Dataset):
            raise _not_numbers(name, "struct or sparse")
        if item.external or item.is_virtual:
            raise _not_numbers(name, "link")
        parts = [item.dtype]
        if item.dtype.names == ("real", "imag"):
            parts = [item.dtype["real"], item.dtype["imag"]]
        if kind not in _MATLAB_NUMBERS or any(part.kind not in "iufc" for part in parts):
            raise _not_numbers(name, item.dtype if kind in _MATLAB_NUMBERS else kind)
        return max(math.prod(item.shape), math.prod(item.chunks or ()))

    def _load(self, name: str) -> np.ndarray:
        item = self._file[name]
        if item.attrs.get("MATLAB_empty"):  # Its data is then its shape.
            return np.zeros((0, 0))
        stored = np.asarray(item[()])
        if stored.dtype.names is None:
            return stored.T
        values = stored["real"].astype(np.result_type(stored.dtype["real"], np.complex64))
        values.imag = stored["imag"]
        return values.T
