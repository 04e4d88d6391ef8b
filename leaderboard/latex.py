"""The ranking as a LaTeX table. It needs only booktabs, and the methods' names are escaped."""

import re
import unicodedata

from ..common.user_code import printable
from . import views
from .benchmark import Column, Ranking

MAX_NAME_LENGTH = 28  # in characters; a longer name is wrapped
MAX_COLUMNS = 8  # a table with more numeric columns is transposed
_ESCAPES = {symbol: rf"\{symbol}" for symbol in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "-": "-{}",  # stops LaTeX from joining two hyphens into a dash
}
_SUPPORTED_CHARACTERS = "†–—‘’“”±×°·ßæÆøØœŒłŁ"  # LaTeX accepts these without escaping
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi {} pi rho"
_GREEK += " varsigma sigma tau upsilon phi chi psi omega"
_ESCAPES |= {
    chr(ord("α") + k): rf"$\{name}$" for k, name in enumerate(_GREEK.split()) if name != "{}"
}


def latex_table(ranking: Ranking) -> str:
    """Return a tabular with each interval below its mean, and comments to use in a caption."""
    benchmark = ranking.benchmark
    columns = views.filled_columns(ranking, benchmark.latex_keys)
    if len(columns) > MAX_COLUMNS:
        header, body = _column_per_method(ranking, columns)
        width = len(ranking.rows)
    else:
        header, body = _row_per_method(ranking, columns)
        width = len(columns)
    size, gap = ("scriptsize", 2) if width > 4 else ("footnotesize", 4)
    title = benchmark.title(ranking.results)
    comments = [title, *benchmark.notes(ranking), *views.remarks(ranking)]
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            *(f"% {escaped(line).replace('-{}', '-')}" for line in comments),
            rf"{{\{size}\setlength{{\tabcolsep}}{{{gap}pt}}%",
            rf"\begin{{tabular}}{{@{{}}l{'c' * max(width, 1)}@{{}}}}",
            *(r"\toprule", *header, r"\midrule", *body, r"\bottomrule", "\\end{tabular}}\n"),
        ]
    )


def _row_per_method(ranking: Ranking, columns: list[Column]) -> tuple[list[str], list[str]]:
    """Return the lines of the header and of the body."""
    top, bottom = ["method"], [""]
    for column in columns:
        first, _, rest = column.header.replace(" vs ", "\xa0vs ").partition(" ")
        top.append(escaped(first.replace("\xa0", " ")))
        bottom.append(name_cell(rest.replace("{rival}", ranking.rival or ""), 16))
    body, headings = [], views.group_headings(ranking)
    for index, row in enumerate(ranking.rows):
        if index in headings:
            if index > 0:
                body.append(r"\midrule")
            heading = rf"\emph{{{headings[index]}}}"
            body.append(_table_row([rf"\multicolumn{{{len(top)}}}{{l}}{{{heading}}}"]))
        name = name_cell(row["entrant"], MAX_NAME_LENGTH)
        seeds = ""
        if row.get("builds_on_paper"):
            name += r"$^\dagger$"
        if ranking.records(row)[0].get("trained"):
            seeds = (
                rf"{{\scriptsize\quad {_seed_count(row['training_seeds'], row['planned_seeds'])}}}"
            )
        body += _two_lines(name, seeds, [views.cell(row, column) for column in columns])
    for row in ranking.failed:
        failed = rf"\multicolumn{{{max(len(columns), 1)}}}{{l}}{{failed}}"
        body.append(_table_row([name_cell(row["entrant"], MAX_NAME_LENGTH), failed]))
    return [_table_row(top), _table_row(bottom)], body


def _column_per_method(ranking: Ranking, columns: list[Column]) -> tuple[list[str], list[str]]:
    body = []
    for column in columns:
        cells = [views.cell(row, column) for row in ranking.rows]
        body += _two_lines(name_cell(views.header_of(column, ranking), 40), "", cells)
    return [_table_row(["", *(name_cell(row["entrant"], 16) for row in ranking.rows)])], body


def _two_lines(label: str, sublabel: str, cells: list[tuple[str, str]]) -> list[str]:
    """Return a row of means, followed by a row of their intervals if there are any."""
    means = [label, *(_value(mean) for mean, _ in cells)]
    intervals = [sublabel, *(rf"{{\scriptsize ${ends}$}}" if ends else "" for _, ends in cells)]
    if not any(intervals):
        return [_table_row(means)]
    return [_table_row(means) + "[-1pt]", _table_row(intervals) + "[2pt]"]


def _value(text: str) -> str:
    """Typeset a number in math mode, and anything else as text."""
    if re.fullmatch(r"[-+<]?[\d.]+", text):
        return f"${text}$"
    return name_cell(text, 20) if text else ""


def _table_row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _seed_count(done: int, planned: int) -> str:
    if done < planned:
        return f"{done} of {planned} seeds"
    return "1 seed" if done == 1 else f"{done} seeds"


def escaped(text: str) -> str:
    """Escape text for pdfLaTeX. A character that its fonts lack is shown as its code point."""
    characters = map(_escaped_character, unicodedata.normalize("NFC", printable(text)))
    return re.sub(r"-\{\}(?!-)", "-", "".join(characters))


def _escaped_character(character: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", character))
    is_latin = base.isascii() and ord(character) <= 0x17F  # the end of Latin Extended-A
    accented = is_latin and all(mark in _ACCENTS for mark in marks)
    if character in _ESCAPES or accented or character in _SUPPORTED_CHARACTERS:
        return _ESCAPES.get(character, character)
    return f"{{[U+{ord(character):04X}]}}"


def name_cell(name: str, max_length: int) -> str:
    """Return a cell for a name, which wraps if the name is long.

    The name is in braces, because LaTeX reads a leading [ or * as part of the previous row's end.
    """
    width = sum(
        len("[U+0000]") if "[U+" in _escaped_character(character) else 1 for character in name
    )
    if width <= max_length + 2:
        return f"{{{escaped(name)}}}"
    breakable = r"\hspace{0pt}".join(map(escaped, unicodedata.normalize("NFC", name)))
    return rf"\parbox[t]{{{max_length / 2.2:.1f}em}}{{\raggedright {breakable}\strut}}"
