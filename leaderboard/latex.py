"""The ranking as a LaTeX table. It needs only booktabs, and a name is never read as a command."""

import re
import unicodedata

from ..common.user_code import printable
from . import views
from .benchmark import Column, Ranking

LONGEST_NAME = 28  # characters on one line
MOST_COLUMNS = 8  # of figures. A table with more has a column for each entrant instead
_SIGNS = {sign: rf"\{sign}" for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "-": "-{}",  # or two would make a dash
}
_KNOWN = "†–—‘’“”±×°·ßæÆøØœŒłŁ"  # LaTeX reads these as they are
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi {} pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_SIGNS |= {chr(0x3B1 + k): rf"$\{name}$" for k, name in enumerate(_GREEK.split()) if name != "{}"}


def latex_table(ranking: Ranking) -> str:
    """Each mean has its interval beneath it. The comments above are matter for a caption."""
    benchmark, columns = (
        ranking.benchmark,
        views.filled_columns(ranking, ranking.benchmark.latex_keys),
    )
    is_turned = len(columns) > MOST_COLUMNS
    header, body = (_by_column if is_turned else _by_entrant)(ranking, columns)
    width = len(ranking.rows if is_turned else columns)
    size, gap = ("scriptsize", 2) if width > 4 else ("footnotesize", 4)
    about = [benchmark.title(ranking.results), *benchmark.notes(ranking), *views.remarks(ranking)]
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            *(f"% {escaped(line).replace('-{}', '-')}" for line in about),
            rf"{{\{size}\setlength{{\tabcolsep}}{{{gap}pt}}%",
            rf"\begin{{tabular}}{{@{{}}l{'c' * max(width, 1)}@{{}}}}",
            *(r"\toprule", *header, r"\midrule", *body, r"\bottomrule", "\\end{tabular}}\n"),
        ]
    )


def _by_entrant(ranking: Ranking, columns: list[Column]) -> tuple[list[str], list[str]]:
    """The lines of the header and of the body, with a row for each entrant."""
    top, bottom = ["entrant"], [""]
    for column in columns:
        first, _, rest = column.header.replace(" vs ", "\xa0vs ").partition(" ")
        top.append(escaped(first.replace("\xa0", " ")))
        bottom.append(name_cell(rest.replace("{rival}", ranking.rival or ""), 16))
    body, headings = [], views.rules(ranking)
    for place, row in enumerate(ranking.rows):
        if place in headings:
            body += [r"\midrule"] if place else []
            body.append(_line([rf"\multicolumn{{{len(top)}}}{{l}}{{\emph{{{headings[place]}}}}}"]))
        name, seeds = name_cell(row["entrant"], LONGEST_NAME), ""
        if row.get("builds_on_paper"):
            name += r"$^\dagger$"
        if ranking.records(row)[0].get("trained"):
            seeds = rf"{{\scriptsize\quad {_seeds(row['training_seeds'], row['planned_seeds'])}}}"
        body += _two_lines(name, seeds, [views.cell(row, column) for column in columns])
    for row in ranking.failed:
        failed = rf"\multicolumn{{{max(len(columns), 1)}}}{{l}}{{failed}}"
        body.append(_line([name_cell(row["entrant"], LONGEST_NAME), failed]))
    return [_line(top), _line(bottom)], body


def _by_column(ranking: Ranking, columns: list[Column]) -> tuple[list[str], list[str]]:
    body = []
    for column in columns:
        cells = [views.cell(row, column) for row in ranking.rows]
        body += _two_lines(name_cell(views.header_of(column, ranking), 40), "", cells)
    return [_line(["", *(name_cell(row["entrant"], 16) for row in ranking.rows)])], body


def _two_lines(label: str, beneath: str, cells: list[tuple[str, str]]) -> list[str]:
    """A line of means, and one of their intervals if there are any."""
    means = [label, *(_value(mean) for mean, _ in cells)]
    intervals = [beneath, *(rf"{{\scriptsize ${ends}$}}" if ends else "" for _, ends in cells)]
    return (
        [_line(means) + "[-1pt]", _line(intervals) + "[2pt]"] if any(intervals) else [_line(means)]
    )


def _value(text: str) -> str:
    """A number in math mode, and anything else as text."""
    return f"${text}$" if re.fullmatch(r"[-+<]?[\d.]+", text) else text and name_cell(text, 20)


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _seeds(done: int, planned: int) -> str:
    if done < planned:
        return f"{done} of {planned} seeds"
    return "1 seed" if done == 1 else f"{done} seeds"


def escaped(text: str) -> str:
    """Text that pdfLaTeX prints. A letter that its fonts lack is given by its code."""
    return re.sub(
        r"-\{\}(?!-)", "-", "".join(map(_letter, unicodedata.normalize("NFC", printable(text))))
    )


def _letter(letter: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    accented = base.isascii() and ord(letter) < 0x180 and all(mark in _ACCENTS for mark in marks)
    if letter in _SIGNS or accented or letter in _KNOWN:
        return _SIGNS.get(letter, letter)
    return f"{{[U+{ord(letter):04X}]}}"


def name_cell(name: str, longest: int) -> str:
    """In braces, since a row's first [ or * would belong to the row before."""
    width = sum(8 if "[U+" in _letter(letter) else 1 for letter in name)
    if width <= longest + 2:
        return f"{{{escaped(name)}}}"
    letters = r"\hspace{0pt}".join(map(escaped, unicodedata.normalize("NFC", name)))
    return rf"\parbox[t]{{{longest / 2.2:.1f}em}}{{\raggedright {letters}\strut}}"
