"""The manual says what the code does, and its links lead somewhere."""

import doctest
import re
import runpy
from pathlib import Path

import figures
import gymnasium as gym
import numpy as np
import pytest

import hcran_agents
import hcran_gym
from hcran_agents.control_env.env import ControlEnv
from hcran_agents.control_env.features import RrhFeatures, TierFeatures, UserFeatures
from hcran_agents.policies.registry import BUILT_IN
from hcran_gym.envs.single import HCRANEnv, StructuredEnv
from hcran_gym.simulation.info import INFO

DOCS = Path(__file__).parents[1] / "docs"
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
HOMES = {name: package for package in (hcran_gym, hcran_agents) for name in package.__all__}
CLASSES = {kind.__name__: kind for kind in (HCRANEnv, StructuredEnv, ControlEnv)}
IS_SLOW = {"savings"}
NEED_TORCH = {"BeamformingPolicy", "SharedPolicy", "SharedSACPolicy", "make_sb3_env", "train"}


def rows(heading, page="environment.md"):
    """The names that start the table rows in a section, each with its next two cells."""
    text = (DOCS / page).read_text(encoding="utf-8")
    section = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    found = [line.split("|")[1:4] for line in section.splitlines() if line.startswith("| `")]
    return [
        (name, *map(str.strip, cells))
        for names, *cells in found
        for name in re.findall(r"`([\w-]+)`", names)
    ]


def test_the_tables_that_are_made_from_the_code_are_up_to_date():
    tables = runpy.run_path(DOCS / "tables.py")
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert tables["rewritten"](manual) == manual, "run python docs/tables.py"
    assert all(f"<!-- {name} -->" in manual for name in tables["TABLES"])


def test_every_info_key_is_listed_with_its_shape():
    sizes = {"num_rues": 3, "num_rrhs": 2, "num_mues": 1, "subbands": 2}
    env = gym.make("HCRAN-v0", **sizes, deadline=5, power_model="38.864", link="nr")
    env.reset(seed=0)
    shapes = {(3,): "(K,)", (2,): "(N,)", (1,): "(M,)", (7,): "(7,)"}
    assert [name for name, *_ in rows("Costs")] == [*env.unwrapped.cost_names]
    assert {name: shape for name, shape, _ in rows("Info")} == {"head_interference": "(K,)"} | {
        name: shapes[value.shape] if hasattr(value, "shape") else type(value).__name__
        for name, value in env.step(env.action_space.sample())[4].items()
    }
    for name, _, unit in rows("Info"):
        assert unit.split(",")[0] == INFO[name].unit
        assert name in HCRANEnv.__doc__


def test_every_built_in_policy_is_listed():
    assert set(BUILT_IN) <= {name for name, *_ in rows("The policies", "policies.md")}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(
            name,
            marks=[pytest.mark.rl, pytest.mark.slow]
            if name in NEED_TORCH
            else [pytest.mark.slow] * (name in IS_SLOW),
        )
        for name in [*HOMES, *CLASSES]
    ],
)
def test_a_public_docstring_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if name.startswith("parallel_"):
        pytest.importorskip("pettingzoo")
    public = {each: getattr(HOMES[each], each) for each in HOMES.keys() - (NEED_TORCH - {name})}
    known = public | CLASSES | {"gym": gym, "np": np}
    example = doctest.DocTestParser().get_doctest(known[name].__doc__, known, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_every_page_with_a_measured_figure_has_its_script():
    for name, (page, command) in figures.SOURCES.items():
        program, text = command.split()[0], (DOCS.parent / page).read_text(encoding="utf-8")
        assert program in text, name
        assert program == "hcran" or (DOCS.parent / "benchmarks" / program).exists()
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    programs = {source.command.split()[0] for source in figures.SOURCES.values()}
    assert set(re.findall(r"benchmarks/(\w+\.py)", manual)) <= programs | {"figures.py"}


def test_every_plot_in_the_manual_is_redrawn_by_one_command():
    redrawn = [name for pictures in figures.PICTURES.values() for name in pictures]
    plots = {picture.stem for picture in (DOCS / "images").glob("*.png")} - {"render"}
    assert sorted(redrawn) == sorted(plots) and set(figures.PICTURES) <= set(figures.SOURCES)


def test_measuring_skips_what_is_finished_and_repeats_what_failed(tmp_path, monkeypatch):
    sources = {"good": "hcran --version", "bad": "hcran nothing"}
    monkeypatch.setattr(figures, "SOURCES", {n: figures.Source("", c) for n, c in sources.items()})
    assert figures.measure("good", tmp_path) and not figures.measure("bad", tmp_path)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["bad.log", "good.txt"]
    figures.SOURCES["good"] = figures.SOURCES["bad"]
    assert figures.measure("good", tmp_path)


def test_every_feature_of_the_control_environment_is_listed():
    listed = [name for name, *_ in rows("Observation", "control.md")]
    assert listed == [*UserFeatures._fields, *RrhFeatures._fields, *TierFeatures._fields]


@pytest.mark.parametrize(
    "page",
    [
        "evaluation.md",
        "sweeps.md",
        "environment.md",
        "clients.md",
        "radio.md",
        "control.md",
        "policies.md",
        "savings.md",
        "controllers.md",
        "data.md",
    ],
)
def test_the_code_on_a_page_runs_and_its_assertions_hold(page):
    if page == "clients.md":
        pytest.importorskip("pettingzoo")
    text = (DOCS / page).read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    assert "assert " in code
    exec(compile(code, page, "exec"), {})


@pytest.mark.parametrize("package", [hcran_gym, hcran_agents], ids=lambda module: module.__name__)
def test_the_api_page_lists_exactly_the_public_names(package):
    text = (DOCS / "api.md").read_text(encoding="utf-8")
    table = text.split(f"\n## `{package.__name__}`\n")[1].split("\n| name |")[1].split("\n\n")[0]
    first_cells = "".join(line.split("|")[1] for line in table.splitlines()[2:])
    assert sorted(re.findall(r"`(\w+)[(`]", first_cells)) == sorted(package.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)"#]*)#?([^)"]*)', text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
