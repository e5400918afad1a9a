"""`hcran plot`, on files that the first release wrote and on new ones."""

from pathlib import Path

import pytest
from matplotlib.figure import Figure

from hcran_agents import compare
from hcran_agents.cli import main
from hcran_gym import load_scenario

STORED = Path(__file__).parents[2] / "release" / "0319438"


@pytest.fixture
def drawn(monkeypatch):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, path: figures.append(f) or save(f, path))
    return figures


@pytest.mark.parametrize(
    "result", ["results", "results/comparison.csv", "result.json", "sweep", "run/curve.json"]
)
@pytest.mark.parametrize(("form", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
@pytest.mark.slow
def test_every_stored_result_is_drawn(result, form, start, tmp_path, drawn):
    assert main(["plot", str(STORED / result), "--out", str(tmp_path / f"a.{form}")]) == 0
    assert (tmp_path / f"a.{form}").read_bytes().startswith(start)
    assert any(len(line.get_xdata()) for line in drawn[0].axes[0].lines)


def test_a_comparison_is_redrawn_as_it_was_or_on_chosen_axes(tmp_path, drawn):
    scenario = load_scenario(horizon=300)
    result = compare(["rzf", "random"], scenario, 2, V=[30, 100], built_in=False)
    picture, out = result.save(tmp_path)[2], str(tmp_path / "again.png")
    assert main(["plot", str(tmp_path), "--out", out]) == 0
    assert Path(out).read_bytes() == picture.read_bytes()
    words = ["--x", "V", "--y", "power", "--policies", "lyapunov", "random"]
    assert main(["plot", str(tmp_path), "--out", out, *words]) == 0
    axes = drawn[-1].axes[0]
    powers = [result[f"lyapunov V={V}"].evaluation["power"].mean for V in (30, 100)]
    assert axes.containers[0][0].get_xydata().T.astype(float).tolist() == [
        [30, 100],
        pytest.approx(powers),
    ]
    assert set(axes.get_legend_handles_labels()[1]) == {"lyapunov", "random: UNSTABLE"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["results", "--y", "powr"], "Did you mean 'power'"),
        (["results", "--policies", "rz"], "Did you mean 'rzf'"),
        (["scenario.json"], "not a result"),
        (["sweep/cells"], "holds no result"),
    ],
)
def test_what_cannot_be_drawn_is_named(words, message, tmp_path, capsys):
    assert main(["plot", str(STORED / words[0]), *words[1:], f"--out={tmp_path}/a.png"]) == 1
    assert message in capsys.readouterr().err
