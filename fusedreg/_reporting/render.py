"""statsmodels' Summary and tables, with every name kept as text in every format."""

import csv
import html
import io
import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

WIDTH = 80

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
    '"': r'\texttt{"}',
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{MINUS SIGN}": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
#: The capitals that look like no Latin letter, as Unicode spells them.
_GREEK_CAPITALS = re.compile("GAMMA|DELTA|THETA|LAMDA|XI|PI|SIGMA|UPSILON|P[HS]I|OMEGA")


class TextTable(SimpleTable):
    """A table of text.

    Parameters
    ----------
    rows : sequence of sequence of str
    aligns : str
        ``l`` or ``r`` for each column. Left-aligned cells are labels.
    header : bool
        Whether the first row names the columns.
    title : str
    above : TextTable, optional
        A table with the same columns, which this one continues in plain text.
    """

    def __init__(
        self,
        rows: Sequence[Sequence[str]],
        aligns: str,
        header: bool,
        title: str = "",
        above: "TextTable | None" = None,
    ) -> None:
        super().__init__(
            [list(map(_one_line, row)) for row in rows], title=_one_line(title)
        )
        self._aligns, self._header, self._above = aligns, header, above
        self._aligned = self.data
        if above:
            self._aligned = above._aligned = above.data + self.data

    def as_text(self, **fmt_dict: Any) -> str:
        """Return the table in `WIDTH` columns, wrapping cells where needed."""
        widths = [max(map(len, column)) for column in zip(*self._aligned, strict=True)]
        spare = WIDTH - sum(widths) - 2 * (len(widths) - 1)
        gap = 2 if spare >= 0 else 1
        while sum(widths) + gap * (len(widths) - 1) > WIDTH:
            widths[widths.index(max(widths))] -= 1
        right = [i for i, align in enumerate(self._aligns) if align == "r"]
        for i in itertools.islice(itertools.cycle(right), max(spare, 0)):
            widths[i] += 1

        lines = [
            line.center(WIDTH).rstrip() for line in textwrap.wrap(self.title, WIDTH)
        ]
        lines.append("=-"[bool(self._above)] * WIDTH)
        rows = self.data
        if self._above:  # Its headings stand above; only its name is left of them.
            rows = [[rows[0][0]] + [""] * (len(widths) - 1)] * bool(rows[0][0]) + rows[
                1:
            ]
        for position, row in enumerate(rows):
            cells = [
                [cell] if len(cell) <= width else textwrap.wrap(cell, width)
                for cell, width in zip(row, widths, strict=True)
            ]
            for parts in itertools.zip_longest(*cells, fillvalue=""):
                padded = [
                    part.ljust(width) if align == "l" else part.rjust(width)
                    for part, width, align in zip(
                        parts, widths, self._aligns, strict=True
                    )
                ]
                lines.append((" " * gap).join(padded).rstrip())
            if self._header and position == 0 and not self._above:
                lines.append("-" * WIDTH)
        return "\n".join([*lines, "=" * WIDTH])

    def as_html(self, **fmt_dict: Any) -> str:
        """Return the table as HTML."""
        lines = ['<table class="simpletable">']
        if self.title:
            lines.append(f"<caption>{_html(self.title)}</caption>")
        for position, row in enumerate(self.data):
            cells = []
            for cell, align in zip(row, self._aligns, strict=True):
                tag = "th" if align == "l" or (self._header and position == 0) else "td"
                side = "left" if align == "l" else "right"
                cells.append(f'<{tag} style="text-align: {side}">{_html(cell)}</{tag}>')
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **fmt_dict: Any) -> str:
        """Return the table as LaTeX that needs no package."""
        rows = [" & ".join(map(_latex, row)) + r" \\" for row in self.data]
        if self._header:
            rows.insert(1, r"\hline")
        lines = (
            [rf"\textbf{{{_latex(self.title)}}}\par\smallskip"] if self.title else []
        )
        lines += [rf"\begin{{tabular}}{{{self._aligns}}}", r"\hline", *rows, r"\hline"]
        lines.append(r"\end{tabular}")
        return "\n".join(
            [r"\begin{center}\small", *lines, r"\end{center}"] if center else lines
        )

    def as_csv(self, **fmt_dict: Any) -> str:
        """Return the table as CSV that a spreadsheet will not evaluate."""
        return _csv([[self.title]] * bool(self.title) + self.data)


class NotedSummary(Summary):
    """A statsmodels Summary of `TextTable`, with what to report and numbered notes.

    The ``advice`` on what to report stands before the last table.
    """

    def __init__(
        self, tables: Iterable[TextTable], advice: Iterable[str], notes: Iterable[str]
    ) -> None:
        super().__init__()
        self.tables = list(tables)
        self._advice = [_one_line(line) for line in advice]
        numbered = (f"[{i}] {_one_line(note)}" for i, note in enumerate(notes, 1))
        self.add_extra_txt(["Notes:", *numbered])

    def __repr__(self) -> str:
        return self.as_text()

    @property
    def _notes(self) -> list[str]:
        return (self.extra_txt or "").splitlines()

    def as_text(self) -> str:
        """Return the summary as plain text, at most 80 columns wide."""
        *tables, last = (table.as_text() for table in self.tables)
        tables[:-1] = [text.rsplit("\n", 1)[0] for text in tables[:-1]]
        advice, notes = map(_wrapped, self._advice), map(_wrapped, self._notes)
        return "\n".join([*tables, *advice, last, *notes])

    def as_html(self) -> str:
        """Return the summary as HTML."""
        *tables, last = (table.as_html() for table in self.tables)
        advice, notes = (
            "<br/>\n".join(map(_html, lines)) for lines in (self._advice, self._notes)
        )
        box = "padding: 0.5em 0.8em; border: 2px solid; font-weight: bold"
        advice = f'<p style="max-width: 48em; {box}">{advice}</p>'
        return "\n".join(
            [*tables, advice, last, f'<p style="max-width: 50em">{notes}</p>']
        )

    def as_latex(self) -> str:
        """Return the summary as LaTeX."""
        *tables, last = (table.as_latex_tabular() for table in self.tables)
        advice, notes = (
            [rf"\noindent {_latex(line)}\par" for line in lines]
            for lines in (self._advice, self._notes)
        )
        return "\n".join([*tables, *advice, last, r"{\footnotesize", *notes, "}"])

    def as_csv(self) -> str:
        """Return the summary as CSV."""
        *tables, last = (table.as_csv() for table in self.tables)
        advice, notes = (_csv(zip(lines)) for lines in (self._advice, self._notes))
        return "\n\n".join([*tables, advice, last, notes])


def _wrapped(text: str) -> str:
    """Wrap a remark, keeping each p-value and interval on one line."""
    text = re.sub(r"(\[-?\d[\d.e+-]*,) ", "\\1\0", text.replace(" p = ", " p\0=\0"))
    text = textwrap.fill(text, WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    return text.replace("\0", " ")


def _one_line(text: str) -> str:
    """Make spaces of line breaks and tabs, which would start a new row or cell."""
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text)


def _html(text: str) -> str:
    # A dollar sign on its own cannot open a formula in Jupyter.
    return html.escape(text).replace("$", "<span>$</span>")


def _latex(text: str) -> str:
    text = "".join(_LATEX.get(character) or _greek(character) for character in text)
    text = re.sub(r"(?<![\w-])-(?=\d|inf\b)", "$-$", text)
    return re.sub("-(?=-)", "-{}", text)


def _greek(character: str) -> str:
    """Spell a Greek letter, as in the name TNF-alpha, so that pdfLaTeX can set it."""
    match = (
        None
        if character.isascii()
        else _GREEK.fullmatch(unicodedata.name(character, ""))
    )
    if not match:
        return character
    case, name = match.groups()
    command = name.lower().replace("lamda", "lambda")
    if case == "CAPITAL":
        latin = {"ETA": "H", "RHO": "P", "CHI": "X"}.get(name, name[0])
        return rf"$\{command.title()}$" if _GREEK_CAPITALS.fullmatch(name) else latin
    return "o" if name == "OMICRON" else rf"$\{command}$"


def _csv(rows: Iterable[Sequence[str]]) -> str:
    def inert(cell: str) -> str:
        formula = re.match(r"\s*[=+@-]", cell)
        number = re.fullmatch(r"-(\d+\.?\d*(e[+-]\d+)?|inf)", cell)
        # Where the separator is a semicolon, what follows one starts a cell.
        cell = re.sub(r";(?=[\s\"]*[=+@-])", ";'", cell)
        return "'" + cell if formula and not number else cell

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(inert, row) for row in rows)
    return buffer.getvalue().rstrip("\n")
