"""Print the figures of the performance page as a Markdown table. Exit 1 if a target is missed."""

import argparse
import os
import platform
import sys

# One core unless a benchmark asks for more. BLAS reads this when it is loaded.
for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "HCRAN_THREADS":
    os.environ[variable] = "1"


def main() -> int:
    import cell_free
    import cells
    import scaling
    import solving
    import stepping
    import tables
    import wideband

    parts = {
        "single": stepping.single,
        "vector": stepping.vector,
        "everything": stepping.everything,
        "subbands": wideband.subbands,
        "control": wideband.control,
        "sionna": cells.against_sionna,
        "hetnet": cells.hetnet,
        "cell-free": cell_free.against_numpy,
        "cvxpy": solving.against_cvxpy,
        "search": solving.search_and_threads,
        "release": solving.against_the_release,
        "graph": scaling.graph,
        "network": scaling.network,
        "tables": tables.tables,
        "robustness": solving.robustness,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part {unknown.pop()!r}; use {', '.join(parts)}")

    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| what | measured | target | detail |\n| --- | --- | --- | --- |")
    missed = False
    for name in chosen:
        for figure in parts[name]():
            value = f"{figure.value:,.0f}" if figure.value >= 200 else f"{figure.value:.4g}"
            target = figure.target + (": MISSED" if figure.missed else "")
            measured = f"{value} {figure.unit}".strip()
            print(f"| {figure.what} | {measured} | {target} | {figure.detail} |", flush=True)
            missed |= figure.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
