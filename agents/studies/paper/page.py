"""The study as one HTML file that needs no other: the claims, the figures and the method."""

import base64
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from ...reporting.provenance import versions
from ...reporting.tables import Table
from . import evidence
from .claims import Claim
from .figures import QUICK_MARK, Plot

_TITLE = "The paper's study, reproduced"
_PAPER = (
    "Peng, Yu, Xiang and Poor, <cite>Energy-Efficient Resource Allocation Optimization for "
    "Multimedia Heterogeneous Cloud Radio Access Networks</cite>"
)
_CLASSES = {
    evidence.HOLDS: "holds",
    evidence.PARTLY: "partly",
    evidence.FAILS: "fails",
    evidence.UNRESOLVED: "open",
}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
p { max-width: 52rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; }
th, td { text-align: left; vertical-align: top; padding: .4rem .7rem;
         border-bottom: 1px solid #d5d5d5; }
th { border-bottom: 2px solid #1a1a1a; }
.claims td:first-child, .verdict { white-space: nowrap; }
.claims td:nth-child(2) { width: 32%; min-width: 14rem; }
.claims td:last-child { width: 40%; min-width: 18rem; }
small { display: block; color: #555; margin-top: .2rem; }
.why { margin: .3rem 0 0; }
.verdict { font-weight: 600; padding: .1rem .4rem; border-radius: .25rem; }
.holds { background: #d7f0e3; } .partly { background: #fdeec6; }
.fails { background: #fbd9d0; } .open { background: #e6e6e6; }
.quick { border: 2px solid firebrick; padding: .6rem 1rem; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(28rem, 100%), 1fr));
           gap: 1.5rem; }
figure { margin: 0; } img { width: 100%; height: auto; }
tr, figure { break-inside: avoid; }
@media print { body { font-size: 9pt; margin: 0; } .claims td { min-width: 0 !important; } }
"""


def tally(claims: Sequence[Claim]) -> str:
    counts = Counter(claim.verdict for claim in claims)
    return ", ".join(f"{name}: {counts[name]}" for name in _CLASSES if counts[name])


class Method(NamedTuple):
    command: str
    quick: bool
    about: str
    """Sentences in HTML, on what was played."""
    tables: dict[str, Table]
    """By heading."""


def page(study: Method, claims: Sequence[Claim], plots: Sequence[Plot], folder: Path) -> str:
    """`folder` holds the saved figures."""
    warning = (
        f'<p class="quick"><b>{QUICK_MARK}.</b> These figures and verdicts only show the layout. '
        f"Run <code>{study.command}</code> without <code>--quick</code> for results.</p>"
    )
    figures = "".join(_figure(number, plot, folder) for number, plot in enumerate(plots, 1))
    tables = "".join(
        f"<h2>{heading}</h2>" + _table("", table.headers, ([*map(escape, r)] for r in table.rows))
        for heading, table in study.tables.items()
    )
    libraries = ", ".join(f"{name} {version}" for name, version in versions().items())
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{_TITLE}{" (quick run)" if study.quick else ""}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{_TITLE}</h1>
{warning if study.quick else ""}
<p>Algorithm 1 of {_PAPER}, run in hcran-gym. The paper leaves positions, weights and several limits
open, and its figures were not available, so only its trends are tested, never its numbers.
{study.about}</p>
<h2>Claims</h2>
<p>Of {len(claims)} claims, {tally(claims)}. A claim is true at a V if its whole 95% interval
agrees, false if the whole interval disagrees, and otherwise not resolved. Differences within
one size of network are paired by seed.</p>
{_table("claims", ("Source", "Claim and test", "Verdict", "Number"), map(_claim, claims))}
<h2>Figures</h2>
<p>Bars and bands are 95% intervals over seeds.</p>
<div class="figures">{figures}</div>
{tables}
<p>Made by <code>{study.command}{" --quick" if study.quick else ""}</code> with {escape(libraries)}.
Beside this page, <code>results.csv</code> has a row for each episode, and <code>figures</code> has
each figure as PNG, PDF and CSV.</p>
</body>
</html>
"""


def _claim(claim: Claim) -> list[str]:
    source, text, verdict, where, number, test, why = map(_unbroken, claim)
    return [
        source,
        f"{text}<small>{test}</small>",
        f'<span class="verdict {_CLASSES[claim.verdict]}">{verdict}</span><small>{where}</small>',
        number + (f'<p class="why"><b>Why:</b> {why}</p>' if why else ""),
    ]


def _unbroken(text: str) -> str:
    return escape(text).replace(" ± ", "&nbsp;±&nbsp;").replace("V = ", "V&nbsp;=&nbsp;")


def _figure(number: int, plot: Plot, folder: Path) -> str:
    picture = base64.b64encode((folder / f"{plot.name}.png").read_bytes()).decode()
    return (
        f'<figure><img alt="{escape(plot.title)}" src="data:image/png;base64,{picture}">'
        f"<figcaption><b>Figure {number}.</b> <code>{plot.name}</code></figcaption></figure>\n"
    )


def _table(kind: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{header}</th>" for header in headers)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>\n" for row in rows)
    return (
        f'<div class="scroll"><table class="{kind}"><thead><tr>{head}</tr></thead>\n'
        f"<tbody>{body}</tbody></table></div>"
    )
