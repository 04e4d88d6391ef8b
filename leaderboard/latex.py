"""The ranking as a LaTeX table. It needs only booktabs, and a name is never read as a command."""

import re
import unicodedata

from . import views
from .results import Results
from .statistics import Standing
from .tables import printable

LONGEST_NAME = 28  # characters on one line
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


def latex_table(results: Results, rows: list[Standing]) -> str:
    """Each mean has its interval beneath it. The comments above are matter for a caption."""
    rival = name_cell(views.rival_of(rows), 16)
    header = [("entrant", ""), ("return", ""), ("return vs", rival)]
    header += [("cost", r"[\%]"), ("falls", r"[\%]")]
    header += [("learning", r"cost [\%]"), ("learning", "falls")] * bool(results.touchdowns)
    lines, rules = [], views.rules(rows)
    for place, row in enumerate(rows):
        if place in rules:
            heading = rf"\multicolumn{{{len(header)}}}{{l}}{{\emph{{{rules[place]}}}}} \\"
            lines += [r"\midrule"] * (place > 0) + [heading]
        entry, cells = results.entrants[row.name], _cells(row, bool(results.touchdowns))
        name = name_cell(row.name, LONGEST_NAME) + r"$^\dagger$" * row.on_paper
        means, ends = zip(*(number_cells(cell) for cell in cells), strict=True)
        seeds = f"{views.seeds_cell(entry)} seed{'s' * (max(row.seeds, entry.planned) > 1)}"
        lines.append(" & ".join([name, *means]) + r" \\[-1pt]")
        lines.append(
            " & ".join([rf"{{\scriptsize\quad {seeds}}}" * entry.trained, *ends]) + r" \\[2pt]"
        )
    for name in (name for name, entry in results.entrants.items() if entry.error):
        failed = rf"\multicolumn{{{len(header) - 1}}}{{l}}{{failed}}"
        lines.append(rf"{name_cell(name, LONGEST_NAME)} & {failed} \\")
    size, gap = ("scriptsize", 2) if results.touchdowns else ("footnotesize", 4)
    about = [views.title(results), *views.notes(results, rows), *views.remarks(results, rows)]
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            *(f"% {escaped(line).replace('-{}', '-')}" for line in about),
            rf"{{\{size}\setlength{{\tabcolsep}}{{{gap}pt}}%",
            rf"\begin{{tabular}}{{@{{}}l{'c' * (len(header) - 1)}@{{}}}}",
            r"\toprule",
            *(" & ".join(words) + r" \\" for words in zip(*header, strict=True)),
            r"\midrule",
            *lines,
            r"\bottomrule",
            "\\end{tabular}}\n",
        ]
    )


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


def _cells(row: Standing, of_learners: bool) -> list[str]:
    level, learning = row.level, row.learning
    cells = [
        views.interval(level.score, ".1f"),
        views.interval(row.lead.score, "+.1f") if row.lead else "",
    ]
    cells += [views.share(level.cost, 2), views.share(level.falls, 1)]
    spent = (
        [views.share(learning.cost, 2 - (learning.cost.high > 0.1)), views.counted(learning.falls)]
        if learning
        else ["", ""]
    )
    return cells + spent * of_learners


def number_cells(cell: str) -> tuple[str, str]:
    """A cell's mean and its interval."""
    mean, _, ends = cell.replace("%", "").replace("under ", "<").partition(" ")
    return f"${mean.replace(',', '{,}')}$" * bool(mean), rf"{{\scriptsize ${ends}$}}" * bool(ends)
