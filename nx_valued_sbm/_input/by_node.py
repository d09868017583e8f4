"""Read exposure or a covariate that has a value for each node, and make each pair's from two."""

import re
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from .._runtime.notices import counted
from .._runtime.types import Array, Node
from .doubts import suspect
from .edge_list import class_names
from .lookup import AXES, check_labels, check_order
from .pair_values import PairValues, Purpose
from .values import clean, dense_cells, frame_cells, in_days, is_blank, is_duration, is_frame

_MEANINGS = {
    "difference": "the absolute difference between the two nodes' {}s",
    "distance": "the Euclidean distance between the two nodes' {}s",
    "sum": "the sum of the two nodes' {}s",
    "product": "the product of the two nodes' {}s",
    "sender": "the sender's {}",
    "receiver": "the receiver's {}",
}
_UNITS = {"date": ", in days since 1970", "duration": ", in days"}
# Text that was meant as a number, a date or a point: 1,5 or 12% or 01/02/2024 or (1.5, 2).
_NUMBER_LIKE = re.compile(r"[-+−$€£(\[\s]*\d([\d\s.,;'\u2019/−]|(?<=[\s,;])-)*[%$€£)\]]?")
# Text that could as well be a label: 09:30 or 2020-09 or 12-Sep-2020 or 255 days.
_MONTH = r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b"
_DATE_OR_AMOUNT = re.compile(
    rf"\d:\d\d|^\d{{4}}-\d\d$|{_MONTH}.*\d|\d.*{_MONTH}|^-?\d[\d.,]* ?[a-z]{{2,}}\.?$|^\d+ [a-z]$",
    re.IGNORECASE,
)
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])\.0")
_MOST_CODES = 12  # more distinct numbers are amounts, unless they count up from 0 or 1


def read_keyed(
    purpose: Purpose, keys: list[Any], items: list[Any], how: str, is_categorical: bool = False
) -> PairValues:
    network, subject = purpose.network, purpose.subject
    purpose.check_names(keys, "index")
    # An undirected dyad has one row and one column, so the other side's values are not needed.
    side = None
    if how in ("sender", "receiver") and not network.directed:
        if network.sides is None:
            raise ValueError(
                f"how={how!r} in {subject} needs arcs, but G is undirected. Use how='sum'."
            )
        side = int(how == "receiver")
    own = np.arange(network.n) if side is None else np.flatnonzero(network.sides == side)
    places = purpose.lookup.places(keys, side)[own]
    given = [None if place < 0 else items[place] for place in places.tolist()]
    column = _Column(purpose, [network.nodes[i] for i in own.tolist()], list(map(_mark, given)))
    if any(
        lacking := [is_blank(mark) or (isinstance(mark, str) and not mark) for mark in column.marks]
    ):
        _refuse_lack(purpose, keys, items, int(own[lacking.index(True)]), side)
    column.check()
    if how == "auto":
        are_flags = all(str(item).strip().lower() in ("true", "false") for item in given)
        is_labels = is_categorical or are_flags
        how = "product" if purpose.is_exposure else "same" if is_labels else column.guess()
    if how == "same":
        return column.as_labels()
    table, kind = column.as_numbers(how)
    meaning = _MEANINGS[how] if side is None else f"the {AXES[side]}'s {{}}"
    unit = _UNITS.get("duration" if kind == "date" and how in ("difference", "distance") else kind)
    note = purpose.note(meaning.format(kind) + (unit or ""))
    if side is None:
        return PairValues(how, table, note=note)
    padded = np.zeros(network.n)
    padded[own] = table
    return PairValues("sum", padded, note=note)


def read_coordinates(purpose: Purpose, table: Any) -> PairValues:
    """Read a frame or an array that has a row for each node."""
    network = purpose.network
    cells = dense_cells(frame_cells(table) if is_frame(table) else np.ma.asarray(table))
    if cells.shape == (network.n, network.n) and network.n > 3:
        raise ValueError(
            f"how='distance' needs each node's coordinates, but {purpose.subject} has a value for "
            "each pair already. Leave how out."
        )
    if is_frame(table):
        return read_keyed(purpose, table.index.tolist(), list(cells), "distance")
    if len(cells) != network.n:
        raise ValueError(
            f"The shape of {purpose.subject} is {cells.shape}, but how='distance' needs a row of "
            f"coordinates for each of the {network.n:,} nodes, in the order of G."
        )
    check_order(network, network.input_order, purpose.subject, "pd.DataFrame(array, nodes)")
    return read_keyed(purpose, list(network.nodes), list(cells[network.input_order]), "distance")


def _mark(item: Any) -> Any:
    """Clean a value, but leave text as text, since it may be a label."""
    if isinstance(item, list) or (isinstance(item, np.ndarray) and item.ndim == 1):
        return tuple(clean(each, parse_text=False) for each in item)
    return clean(item, parse_text=False)


def _refuse_lack(
    purpose: Purpose, keys: list[Any], items: list[Any], position: int, side: int | None
) -> NoReturn:
    network, lookup = purpose.network, purpose.lookup
    filled = [key for key, item in zip(keys, items, strict=True) if not is_blank(item)]
    remedy = lookup.hint(position, filled) or "Give it one, or remove it from G."
    if network.sides is not None and side is None and not network.directed:
        for other, how in enumerate(["sender", "receiver"]):
            places = lookup.places(filled, other)[network.sides == other]
            if (places >= 0).all() and len(places) == len(filled):
                remedy += (
                    f" For the {AXES[other]}s' values alone, pass vsbm.Covariate(values, "
                    f"how={how!r}), with numbers, or with 1 for one label and 0 for the rest."
                )
    raise ValueError(
        f"Node {network.nodes[position]!r} has no value in {purpose.subject}. {remedy}"
    )


def _parsed(mark: Any) -> tuple[str, Any]:
    """Return what kind of value a mark is, with its number, its coordinates or itself."""
    if isinstance(value := clean(mark), float):
        return "number", value
    if (days := in_days(mark)) is not None:
        return "duration" if is_duration(mark) else "date", days
    if isinstance(mark, tuple) and mark and all(isinstance(clean(x), float) for x in mark):
        return "coordinate", tuple(map(clean, mark))
    return "label", mark


@dataclass
class _Column:
    """The values of some nodes."""

    purpose: Purpose
    nodes: list[Node]
    marks: list[Any]

    def __post_init__(self) -> None:
        self.kinds, self.values = zip(*map(_parsed, self.marks), strict=True)

    def _refuse(self, i: int, problem: str) -> NoReturn:
        raise ValueError(
            f"Node {self.nodes[i]!r} has {self.marks[i]!r} in {self.purpose.subject}, {problem}"
        )

    def check(self) -> None:
        """Refuse what no `how` can use."""
        for node, mark, kind in zip(self.nodes, self.marks, self.kinds, strict=True):
            if isinstance(mark, float) and np.isinf(mark):
                raise ValueError(
                    f"Node {node!r} has {self.purpose.infinite} remove the node from G."
                )
            is_bin = "Interval" in class_names(mark, "pandas")  # as from pd.cut
            if kind == "label" and not (isinstance(mark, str | tuple) or is_bin):
                raise TypeError(
                    f"Node {node!r} has a {type(mark).__name__} in {self.purpose.subject}. Give "
                    "each node a label, a number, a date or coordinates, or each pair a value."
                )
        if any(isinstance(mark, float) for mark in self.marks):
            for i in (i for i, kind in enumerate(self.kinds) if kind != "number"):
                self._refuse(
                    i, "but other nodes have numbers. Correct it, or make all of them text."
                )

    def guess(self) -> str:
        """Choose `how`. One damaged cell must not turn a column of numbers into labels."""
        are_numeric = [
            kind != "label" or (isinstance(mark, str) and bool(_NUMBER_LIKE.fullmatch(mark)))
            for kind, mark in zip(self.kinds, self.marks, strict=True)
        ]
        if sum(are_numeric) <= len(are_numeric) / 2:
            self._check_for_amounts()
            return "same"
        if "label" in self.kinds:
            self._refuse(
                self.kinds.index("label"),
                "which is no plain number or ISO date, though most of the values look like one. "
                "Correct it, or tell read_csv the file's decimal, thousands or parse_dates. If "
                "they are labels, pass vsbm.Covariate(values, how='same').",
            )
        if any(isinstance(x, str) and re.fullmatch(r"0\d+", x) for x in self.marks):
            return "same"  # only codes are padded with zeros
        how = "distance" if self.kinds[0] == "coordinate" else "difference"
        if all(_COMPACT_DATE.fullmatch(str(value)) for value in self.values):
            suspect(
                f"Values such as {self.values[0]:.0f} in {self.purpose.subject} look like dates, "
                "but would be read as numbers.",
                "For days, pass pd.to_datetime(values, format='%Y%m%d').",
            )
        elif self._could_be_codes():
            suspect(
                f"In {self.purpose.subject}, a few whole numbers are repeated. They could be "
                f"labels, but would be read as amounts, and give a {how}.",
                f"Say which: vsbm.Covariate(values, how='same'), or how={how!r}.",
            )
        return how

    def _check_for_amounts(self) -> None:
        texts = [x for x in self.marks if isinstance(x, str) and _DATE_OR_AMOUNT.search(x)]
        if len(texts) > len(self.marks) / 2 and len(set(texts)) > 2:
            suspect(
                f"Values such as {texts[0]!r} in {self.purpose.subject} look like dates or "
                "amounts, but would be read as labels.",
                "Convert them to dates, durations or numbers, as with pd.to_datetime. If they are "
                "labels, pass vsbm.Covariate(values, how='same').",
            )

    def _could_be_codes(self) -> bool:
        distinct = set(self.values)
        if not 1 < len(distinct) <= len(self.values) / 2:
            return False
        if set(self.kinds) == {"coordinate"}:
            return all(x.is_integer() for point in distinct for x in point)
        if set(self.kinds) != {"number"} or not all(x.is_integer() for x in distinct):
            return False
        are_numbered = min(distinct) in (0, 1) and max(distinct) <= len(distinct)
        return are_numbered or len(distinct) <= _MOST_CODES

    def as_labels(self) -> PairValues:
        # Among numbers, "3" is 3. But where all is text, "1.1" and "1.10" are two labels.
        are_text = all(isinstance(mark, str) for mark in self.marks)
        codes: dict[Any, int] = {}
        labels = self.marks if are_text else self.values
        table = np.array([codes.setdefault(label, len(codes)) for label in labels])
        check_labels(list(codes), self.purpose.subject)
        meaning = "1 where the two nodes have the same label, and 0 elsewhere"
        note = self.purpose.note(f"{meaning} ({counted(len(codes), 'label')})")
        return PairValues("same", table, note=note)

    def as_numbers(self, how: str) -> tuple[Array, str]:
        """Return a number or a row of coordinates for each node, and their kind."""
        is_exposure, usual = self.purpose.is_exposure, max(self.kinds[:99], key=self.kinds.count)
        for i, (kind, value) in enumerate(zip(self.kinds, self.values, strict=True)):
            if kind == "label" or (is_exposure and kind in ("date", "coordinate")):
                self._refuse(i, f"which needs numbers. {self._for_a_label(i, how, usual)}")
            if kind == "coordinate" and how != "distance":
                self._refuse(i, "which needs one number. For coordinates, use how='distance'.")
            if kind != usual and usual != "label":
                self._refuse(i, f"but other nodes have {usual}s. Correct it.")
            if kind == "coordinate" and len(value) != len(self.values[0]):
                self._refuse(i, f"but node {self.nodes[0]!r} has {self.marks[0]!r}. Correct one.")
        table = np.array(self.values).reshape(len(self.nodes), -1)
        if not (are_finite := np.isfinite(table).all(axis=1)).all():
            self._refuse(int(are_finite.argmin()), "which needs finite numbers. Correct it.")
        if is_exposure and table.min() < 0:
            raise ValueError(
                f"Node {self.nodes[int(table.argmin())]!r} has the exposure {table.min():g}. Give "
                "the effort itself, which cannot be negative, and not its logarithm."
            )
        return table if how == "distance" else table[:, 0], usual

    def _for_a_label(self, i: int, how: str, usual: str) -> str:
        if self.purpose.is_exposure or usual != "label" or how == "distance":
            return "Give it a number."
        if how in ("sender", "receiver"):
            return (
                "For labels, give a covariate for each but one, such as "
                f"{{node: label == {self.marks[i]!r} for node, label in labels.items()}}."
            )
        return "For labels, use how='same'."
