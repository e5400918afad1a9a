import csv
import math

import numpy as np
import pytest

from hcran_agents.reporting import style
from hcran_agents.reporting.tables import write_csv


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", " +1", "-x", "@a", "\tb"]
    rows = [{"=name": text} for text in texts]
    rows += [{"=name": 'a,"é"\n', "x": np.float64(-0.1)}, {"x": math.nan}]
    write_csv(tmp_path / "t.csv", rows)
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        read = list(csv.reader(file))
    guarded = [[f"'{text}", ""] for text in texts]
    assert read == [["'=name", "x"], *guarded, ['a,"é"\n', "-0.1"], ["", ""]]


def test_a_failed_drawing_leaves_the_old_picture(tmp_path):
    path = tmp_path / "figure.png"
    path.write_text("old")
    with pytest.raises(ValueError, match="nonsense"), style.figure(path) as figure:
        figure.suptitle(r"$\nonsense$")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with style.figure(path) as figure:
        figure.suptitle(style.literal(r"$\nonsense$"))
    assert path.read_bytes().startswith(b"\x89PNG")
