"""A summary that shows as text in a terminal and as HTML in a notebook."""

import html
import math
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .exporting import Exportable

if TYPE_CHECKING:
    import pandas

_WIDTH = 88


@dataclass(frozen=True)
class Report:
    title: str
    lead: Sequence[str]
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]
    verdict: Sequence[str] = ()  # it comes before all else

    def text(self) -> str:
        table = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in table
        ]
        heading, shown = _wrap([self.title, *self.lead]), "\n".join(lines) if self.rows else ""
        return "\n\n".join(filter(None, [_wrap(self.verdict), heading, shown, _wrap(self.notes)]))

    def html(self) -> str:
        def each(tag: str, texts: Sequence[str]) -> str:
            # Notebooks would typeset text between dollar signs that share an element.
            escaped = (html.escape(typeset(text)).replace("$", "<span>$</span>") for text in texts)
            return "".join(f"<{tag}>{text}</{tag}>" for text in escaped)

        body = "".join(f"<tr>{each('td', row)}</tr>" for row in self.rows)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{each("p", self.verdict)}'
            f"<p>{each('strong', [self.title])}</p>"
            f"{each('p', self.lead)}<table><thead><tr>{each('th', self.header)}</tr></thead>"
            f"<tbody>{body}</tbody></table>{each('p', self.notes)}</div>"
        )


class Result(Exportable, ABC):
    """Prints as its report."""

    @abstractmethod
    def _report(self) -> Report: ...

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def typeset(text: str) -> str:
    """Give HTML and plots the symbols that text spells in ASCII, for the sake of Windows' files."""
    return re.sub(r"(?<=\d) x (?=\d)", " × ", re.sub(r"<=(?= \d)", "≤", text))


def _wrap(paragraphs: Sequence[str]) -> str:
    lines = (line for text in paragraphs for line in text.splitlines())
    return "\n".join(textwrap.fill(line, _WIDTH, break_on_hyphens=False) for line in lines)


def format_pvalue(pvalue: float, alpha: float = 0.05, at_floor: bool = False) -> str:
    """Give two significant digits, or more if rounding would cross the level."""
    decimals = 1 - math.floor(math.log10(pvalue)) if pvalue < 1 else 0
    while (round(pvalue, decimals) <= alpha) != (pvalue <= alpha):
        decimals += 1
    text = f"{pvalue:.{decimals}f}"
    if "." in text:
        text = text.rstrip("0").rstrip(".")
    return f"<= {text}" if at_floor else text


class Ranked:
    """A Monte Carlo p-value, which cannot fall below a floor that its number of draws sets."""

    pvalue: float

    @property
    def _draws(self) -> int:
        return len(vars(self)["null_distribution"])

    def _is_at_floor(self, pvalue: float | None = None) -> bool:
        return (pvalue or self.pvalue) * (self._draws + 1) < 1 + 1e-9

    def _shown(self, alpha: float = 0.05, pvalue: float | None = None) -> str:
        """Format its p-value, or another from the same draws."""
        return format_pvalue(pvalue or self.pvalue, alpha, self._is_at_floor(pvalue))

    def _stated(self, alpha: float = 0.05, pvalue: float | None = None) -> str:
        shown = self._shown(alpha, pvalue)
        return f"p {shown}" if self._is_at_floor(pvalue) else f"p = {shown}"


def data_frame(*args: Any, **kwargs: Any) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_pandas() needs pandas. Run `pip install pandas`.") from error
    return pandas.DataFrame(*args, **kwargs)
