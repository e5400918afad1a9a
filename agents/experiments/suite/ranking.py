"""What the results of all suites share: entrants by name, of whom the first is the headline."""

import copy
from collections.abc import Iterator
from typing import Generic, Protocol, Self, TypeVar

from hcran_gym.core import checks

from ...reporting.published import Published


class _Scored(Protocol):
    @property
    def score(self) -> float: ...

    @property
    def interval(self) -> tuple[float, float]: ...


Entrant = TypeVar("Entrant", bound=_Scored)


class Ranking(Published, Generic[Entrant]):
    _stem = "benchmark"
    _standings: dict[str, Entrant]

    @property
    def score(self) -> float:
        """That of the first policy."""
        return self[next(iter(self))].score

    @property
    def interval(self) -> tuple[float, float]:
        """That of the first policy."""
        return self[next(iter(self))].interval

    def __getitem__(self, name: str) -> Entrant:
        if name not in self._standings:
            raise KeyError(checks.unknown("policy", name, self._standings))
        return self._standings[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._standings)

    def _only(self, names: list[str]) -> Self:
        """The same result, with just these policies."""
        twin = copy.copy(self)
        vars(twin)["_standings"] = {name: self[name] for name in names}
        return twin
