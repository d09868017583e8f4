"""What all results are made of: a summary as text and HTML, exports, and small records."""

import dataclasses
import html
import math
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._families.base import Family
from .._input.offsets import named_covariates
from .._montecarlo.pvalues import Outcome
from .._runtime.ordering import natural_order
from .._runtime.storage import Stored
from .._runtime.types import Array

if TYPE_CHECKING:
    import pandas

_WIDTH = 88


def jsonable(value: Any) -> Any:
    """Convert to lists, dicts, text and numbers. NaN becomes None, and other objects text."""
    if isinstance(value, Exportable):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, Set):
        items = list(value)
        return [jsonable(items[i]) for i in natural_order(items)]
    if isinstance(value, list | tuple | range):
        return [jsonable(item) for item in value]
    if isinstance(value, Family):
        settings = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        settings |= {"labels": value.labels} if hasattr(value, "labels") else {}
        return jsonable(
            {"name": value.name} | {k: v for k, v in settings.items() if not callable(v)}
        )
    return str(value)


class Exportable(Stored):
    """Gives a dataclass `to_dict`."""

    def to_dict(self) -> dict[str, Any]:
        """Return the public fields as types that ``json.dumps`` accepts."""
        names = [name for name in vars(self) if name[0] != "_"]
        return {name: jsonable(self._exported(name)) for name in names}

    def _exported(self, name: str) -> Any:
        return getattr(self, name)


def without_values(model: dict[str, Any]) -> dict[str, Any]:
    """Return a model's arguments, with words in place of what may be as large as the network."""
    brief = dict(model)
    if not isinstance(model.get("exposure", ""), str):
        brief["exposure"] = "as given"
    if model.get("covariates") is not None:
        brief["covariates"] = list(named_covariates(model["covariates"]))
    if not isinstance(inference := model.get("inference", ""), str):
        brief["inference"] = getattr(inference, "__name__", "as given")
    return brief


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


@dataclass(frozen=True, eq=False)
class Component(Ranked, Exportable):
    """One statistic's part in a test."""

    statistic: float
    pvalue: float
    null_distribution: Array
    zscore: float
    effect: float | None = None  # the size of the misfit, on a scale that does not grow with n
    interval: tuple[float, float] | None = None  # 95% limits for it
    _varies: bool = True  # False if every draw tied with the data

    @property
    def _is_fixed(self) -> bool:
        """Whether every draw scored as the data did, so that it is no evidence either way."""
        return self.pvalue == 1 and bool((self.null_distribution == self.statistic).all())

    @property
    def _pvalue_if_tested(self) -> float:
        return math.nan if self._is_fixed else self.pvalue

    def _exported(self, name: str) -> Any:
        return None if name == "pvalue" and not self._varies else getattr(self, name)

    def _stated(self, alpha: float = 0.05, pvalue: float | None = None) -> str:
        return "no test" if self._is_fixed else super()._stated(alpha, pvalue)

    def _tidied(self, value: float) -> float:
        """A statistic that the fiber fixes at 0 would show only its rounding."""
        return value if self.zscore else round(value, 6)

    def __repr__(self) -> str:
        return (
            f"Component(statistic={self.statistic:.6g}, pvalue={self.pvalue:.3g}, "
            f"zscore={self.zscore:.3g}, effect={self.effect and float(f'{self.effect:.3g}')})"
        )


def components_of(outcome: Outcome) -> dict[str, Component]:
    return {
        name: Component(
            ranking.observed, ranking.pvalue, ranking.null, ranking.zscore, _varies=ranking.varies
        )
        for name, ranking in outcome.components.items()
    }


@dataclass(frozen=True)
class Check(Exportable):
    """A number of the data, beside its mean over drawn graphs."""

    observed: float
    expected: float
    zscore: float
    passed: bool


class Outlier(float, Exportable):
    """A p-value that is adjusted for all nodes. Its attributes say more."""

    network: Hashable
    block: Hashable
    change: str

    def __new__(cls, pvalue: float, **fields: Any) -> Self:
        outlier = super().__new__(cls, pvalue)
        vars(outlier).update(fields)
        return outlier

    def to_dict(self) -> dict[str, Any]:
        return {"pvalue": float(self)} | jsonable(vars(self))

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"Outlier({float(self):.3g}, {fields})"

    def __str__(self) -> str:
        return str(float(self))


@dataclass(frozen=True)
class Coefficient(Exportable):
    """The change in a log-rate, a log-odds or a log-weight for one unit of a covariate."""

    estimate: float  # NaN if the model determines the covariate, and infinite under separation
    se: float  # NaN if there is no finite estimate, or if one node carries the covariate
    interval: tuple[float, float]  # 95%

    def __str__(self) -> str:
        if math.isnan(self.estimate):
            return "none, as the rest of the model determines this covariate"
        if math.isinf(self.estimate):
            return f"{self.estimate:+}"
        if math.isnan(self.se):
            return f"{self.estimate:.3g} (no interval, as one node carries this covariate)"
        low, high = self.interval
        return f"{self.estimate:.3g} (95% interval {low:.3g} to {high:.3g})"


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError("plot() needs matplotlib. Run `pip install matplotlib`.") from error
