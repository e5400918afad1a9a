"""The book's four precoders on `cell-free`, beside reference percentiles of a user's rate.

usage: python benchmarks/cell_free.py FOLDER [SET-UPS [WORKERS]]

FOLDER keeps the finished episodes, so a second call goes on where the first stopped, and gets
cell-free.png. It fails if a median is over 0.15 bit/s/Hz off, or a tail over 0.3. With
compressed samples, a median may be 0.2 off.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from timing import Figure, side_by_side

from hcran_agents import compare, evaluate, load_policy, sweep
from hcran_agents.evaluation.distribution import Cdf
from hcran_agents.reporting import style
from hcran_agents.studies.redraw import read
from hcran_agents.studies.study import Study
from hcran_gym import load_scenario

SHARES, TOLERANCES = (0.1, 0.5, 0.9), (0.3, 0.15, 0.3)
# By RRHs and their antennas. They come from another implementation of the book's formulas, with the
# true SINR of each block, on 91 and 40 set-ups of 100 blocks.
REFERENCE = {
    (100, 4): {
        "mr": (2.06, 3.23, 4.77),
        "lp-mmse": (2.57, 4.83, 8.21),
        "p-rzf": (5.20, 6.49, 7.92),
        "p-mmse": (5.33, 6.55, 8.00),
    },
    (400, 1): {
        "mr": (2.54, 3.43, 4.48),
        "lp-mmse": (2.72, 4.09, 5.69),
        "p-rzf": (6.55, 7.57, 8.59),
        "p-mmse": (6.65, 7.59, 8.60),
    },
}
# The medians of `p-mmse` on 100 x 4, by the bits of a complex sample, on 43 set-ups of 30 blocks.
COMPRESSED, COMPRESSED_TOLERANCE = {2: 3.09, 4: 4.70, 8: 6.28}, 0.2


def against_numpy() -> Iterator[Figure]:
    """Both drop the set-ups, draw and estimate the channels, form beams and find the rates."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from support.cell_free import play

    scenario, setups = load_scenario("cell-free"), 4
    policy, slots = load_policy("p-mmse", scenario), scenario.horizon
    ours, plain = side_by_side(
        lambda: evaluate(policy, scenario, setups),
        lambda: [play("p-mmse", seed, slots) for seed in range(setups)],
        rounds=3,
    )
    what = "slots a second of `p-mmse` on `cell-free` / those of vectorised NumPy"
    detail = f"{setups * slots / ours:,.0f} against {setups * slots / plain:,.0f}"
    yield Figure(what, plain / ours, "x", detail, at_least=3)


def measure(
    rrhs: int, antennas: int, setups: int, folder: Path, workers: int | None
) -> dict[str, Cdf]:
    """Of the users' mean rates in bit/s/Hz, for each precoder and for small cells under `pf`."""
    scenario = load_scenario("cell-free", num_rrhs=rrhs, rrh_antennas=antennas)
    result = compare(
        env=scenario, episodes=setups, warmup=0, out=folder / f"{rrhs}x{antennas}", workers=workers
    )
    megahertz = scenario.bandwidth / 1e6
    throughputs = {entry.name: entry.evaluation.cdf("upt") for entry in result.entries}
    return {
        name: Cdf("upt", cdf.values / megahertz, cdf.shares) for name, cdf in throughputs.items()
    }


def compressed_median(bits: int, setups: int, folder: Path, workers: int | None) -> float:
    scenario = load_scenario("cell-free")
    capacity = bits * scenario.rrh_antennas
    scenario = scenario.replace(fronthaul="compression", fronthaul_capacity=capacity)
    out = folder / f"{bits}-bits"
    sweep(["p-mmse"], seeds=range(setups), scenario=scenario, out=out, workers=workers)
    study = read(out / "results.json")
    assert isinstance(study, Study)
    return float(study.runs[0].evaluation.cdf("upt").quantile([0.5])[0] / scenario.bandwidth * 1e6)


def main(folder: Path, setups: int = 50, workers: int | None = None) -> int:
    print("| RRHs x antennas | precoder | 10th, 50th and 90th percentile | minus the reference |")
    is_missed = False
    with style.figure(folder / "cell-free.png", size=(8, 3.4)) as drawing:
        panels = drawing.subplots(1, 2, sharey=True)
        for axes, ((rrhs, antennas), references) in zip(panels, REFERENCE.items(), strict=True):
            cdfs = measure(rrhs, antennas, setups, folder, workers)
            axes.plot(*cdfs["pf"], color="grey", linestyle=":", label="pf, small cells")
            for (name, reference), colour in zip(references.items(), style.COLOURS, strict=False):
                found = cdfs[name].quantile(SHARES)
                gaps = found - reference
                is_missed |= bool((abs(gaps) > TOLERANCES).any())
                ours = ", ".join(f"{rate:.2f}" for rate in found)
                off = ", ".join(f"{gap:+.2f}" for gap in gaps)
                print(f"| {rrhs} x {antennas} | `{name}` | {ours} | {off} |", flush=True)
                dashes = "--" if name == "p-mmse" else "-"  # It lies on top of p-rzf.
                axes.plot(*cdfs[name], dashes, color=colour, label=name)
                axes.plot(reference, SHARES, "o", color=colour, fillstyle="none")
            axes.set(title=f"{rrhs} RRHs x {antennas}", xlabel="a user's rate, bit/s/Hz")
            axes.set(xlim=(0, 11), ylim=(0, 1))
        panels[0].set_ylabel("share of users")
        panels[0].plot([], [], "o", color="black", fillstyle="none", label="reference")
        drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    print("| bits a sample | median of `p-mmse` | minus the reference |")
    for bits, reference_median in COMPRESSED.items():
        median = compressed_median(bits, setups, folder, workers)
        is_missed |= abs(median - reference_median) > COMPRESSED_TOLERANCE
        print(f"| {bits} | {median:.2f} | {median - reference_median:+.2f} |", flush=True)
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), *map(int, sys.argv[2:])))
