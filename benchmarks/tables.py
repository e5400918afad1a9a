"""How fast a traffic table of a million rows loads, beside `pandas.read_csv`."""

import itertools
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import Figure, duration, peak_bytes, side_by_side

from hcran_gym import load_scenario

ROWS = 10**6


def _samples() -> Iterator[tuple[str, pd.DataFrame]]:
    rng = np.random.default_rng(0)
    loads = {f"user {k + 1} (kbit/s)": rng.uniform(0, 900, ROWS).round(2) for k in range(4)}
    yield "rates", pd.DataFrame({"time (ms)": 10 * np.arange(ROWS), **loads})
    times = rng.exponential(1e-3, ROWS).cumsum().round(6)
    users, sizes = rng.integers([1, 60], [5, 1500], (ROWS, 2)).T
    yield "packets", pd.DataFrame({"time": times, "user": users, "bytes": sizes})
    dates = pd.date_range("2031-02-03", periods=ROWS, freq="s")
    yield "dated rates", pd.DataFrame({"time": dates, "load (Mbit/s)": rng.random(ROWS).round(3)})


def tables() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "load.csv")
        bandwidths = itertools.count(180_000)  # A new one each time, so that nothing is reused.

        def load(**settings: str) -> None:
            load_scenario(traffic_trace=path, bandwidth=next(bandwidths), **settings)

        def read() -> None:
            with path.open("rb") as file:  # Given a path, pandas 3.1 reads on several threads.
                pd.read_csv(file)

        for name, frame in _samples():
            frame.to_csv(path, index=False)
            ours, theirs = side_by_side(load, read, rounds=3)
            detail = f"{duration(ours)} against {duration(theirs)}"
            what = f"a million rows of {name}, against pandas.read_csv"
            yield Figure(what, ours / theirs, "x", detail, at_most=5)

        week = pd.DataFrame({"hour": np.arange(7 * 24), "load (Mbit/s)": 0.3})
        week.to_csv(path, index=False)
        megabytes = peak_bytes(partial(load, slot_duration="0.5 ms")) / 1e6
        detail = "168 rows, or 1.2 billion slots"
        yield Figure("memory to load a week in slots of 0.5 ms", megabytes, "MB", detail, at_most=5)


if __name__ == "__main__":
    for figure in tables():
        print(f"{figure.what}: {figure.value:.2f} {figure.unit} ({figure.detail}; {figure.target})")
