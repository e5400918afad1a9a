"""A result that is written as JSON, CSV, a plot and a LaTeX table."""

from abc import abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from hcran_gym.files.atomic import write_json
from hcran_gym.files.guard import PathLike, check_outputs, locked

from .latex import tabular, write_tabular
from .tables import Report, Table, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Published(Report):
    _stem: ClassVar[str]
    _inputs: tuple[PathLike, ...]
    """The files that it was made from, which no output may replace."""

    def save(self, folder: PathLike) -> list[Path]:
        """Write the .json, .csv, .png and .tex files into `folder`, and return their paths."""
        with locked(folder):
            return self._write(folder)

    def plot(self, path: PathLike | None = None) -> "Figure | None":
        """Draw it into a file, in the format of its suffix, or with no path return the figure."""
        paths = [] if path is None else [path]
        check_outputs(paths, self._inputs)
        figure = self._draw(*paths)
        return None if paths else figure

    def to_latex(self) -> str:
        """The table, as a booktabs `tabular`."""
        return tabular(self._table())

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    @abstractmethod
    def rows(self) -> list[dict[str, Any]]: ...

    @abstractmethod
    def _table(self) -> Table: ...

    @abstractmethod
    def _draw(self, *paths: PathLike) -> "Figure": ...

    @classmethod
    def _outputs(cls, folder: PathLike) -> list[Path]:
        return [Path(folder, f"{cls._stem}.{suffix}") for suffix in ("json", "csv", "png", "tex")]

    def _write(self, folder: PathLike) -> list[Path]:
        check_outputs(paths := self._outputs(folder), self._inputs)
        write_json(paths[0], self.to_dict())
        write_csv(paths[1], self.rows())
        self.plot(paths[2])
        write_tabular(paths[3], self._table())
        return paths
