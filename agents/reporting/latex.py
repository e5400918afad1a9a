"""Tables for LaTeX, in which every name stays text."""

import re
import unicodedata
import warnings
from pathlib import Path

from hcran_gym.files.atomic import write_text

from .tables import Table

_MARK = "% Written by hcran-gym."
_SPECIAL = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # After a row's end, these two would be read as its options.
    "*": "{*}",
    "±": r"$\pm$",
}
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308"
_SIGN = re.compile(r"(?<!\w)[-+](?=\d)")


def escape(text: str) -> str:
    letters = "".join(map(_letter, unicodedata.normalize("NFC", " ".join(text.split()))))
    return re.sub(r"([-'])(?=\1)", r"\1{}", letters)  # Or a pair would become a dash or a quote.


def _letter(letter: str) -> str:
    base, *accents = list(unicodedata.normalize("NFD", letter))
    is_latin = "\xc0" <= letter <= "\xff" and accents and accents[0] in _ACCENTS
    if letter in _SPECIAL or " " <= letter <= "~" or (is_latin and base.isascii()):
        return _SPECIAL.get(letter, letter)
    code = f"{{[}}U+{ord(letter):04X}]"
    # pdfLaTeX stops at a letter that it has no font for; XeLaTeX and LuaLaTeX take any.
    return rf"\ifdefined\Umathchar {letter}\else{code}\fi{{}}" if letter.isprintable() else code


def tabular(table: Table) -> str:
    """A `tabular`, which needs the package booktabs."""
    columns = range(len(table.headers))

    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    def cell(column: int, text: str) -> str:
        return escape(text) if column in table.left else _SIGN.sub(r"$\g<0>$", escape(text))

    body = [line([*map(cell, columns, row)]) for row in table.rows]
    if table.totals:
        body.insert(len(body) - table.totals, r"\midrule")
    foot = rf"\multicolumn{{{len(columns)}}}{{l}}{{\footnotesize {escape(table.footnote)}}}"
    lines = [
        rf"{_MARK} It needs \usepackage{{booktabs}}.",
        rf"\begin{{tabular}}{{{''.join('l' if c in table.left else 'r' for c in columns)}}}",
        r"\toprule",
        line([*map(escape, table.headers)]),
        r"\midrule",
        *body,
        r"\bottomrule",
        *[line([foot])] * bool(table.footnote),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def write_tabular(path: Path, table: Table | None) -> None:
    """Replace our own file, or with no table remove it. People keep their .tex beside results."""
    if path.is_file() and not path.read_bytes().startswith(_MARK.encode()):
        warnings.warn(f"{path} is your own file, so no table was written there", stacklevel=2)
    elif table is None:
        path.unlink(missing_ok=True)
    else:
        write_text(path, tabular(table))
