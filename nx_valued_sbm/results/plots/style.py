"""Colours, axes and labels that all pictures share."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, SKY, PINK, YELLOW = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#56B4E9",
    "#CC79A7",
    "#F0E442",
)
GREY = "#999999"
MOST_NAMED_NODES = 35
MOST_NAMED_BLOCKS = 40
_MOST_COLUMNS = 4
_NUMBER = "cell-number"  # tells our texts from those that the axes held before


def new_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def in_a_row(ax: Any, count: int, size: tuple[float, float]) -> list[Axes]:
    """Return so many axes: new ones, those given, or slices of one. `size` is each new one's."""
    if ax is None:
        from matplotlib import pyplot

        columns = min(count, _MOST_COLUMNS)
        rows = -(-count // columns)
        figure = pyplot.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    if isinstance(ax, Axes):
        ax.set_axis_off()
        return [ax.inset_axes((i / count, 0, 0.85 / count, 1)) for i in range(count)]
    if len(axes := list(np.ravel(ax))) < count:
        raise ValueError(f"ax has room for {len(axes)} of the {count} networks. Pass more axes.")
    return axes[:count]


def shortened(names: Iterable[Any], most: int = 24) -> list[str]:
    """Shorten users' names but keep them distinct, and keep matplotlib from typesetting them."""
    texts = [str(name).strip() for name in names]
    columns = zip(*(text for text in texts if len(text) > most), strict=False)
    shared = next((i for i, letters in enumerate(columns) if len(set(letters)) > 1), 0)
    # Cut the end, or else the middle, or else the start that they share.
    for head, start in ((most - 1, None), (most // 3, -(2 * most // 3)), (0, max(shared - 4, 0))):
        cut = [text if len(text) <= most else _cut(text, head, start, most) for text in texts]
        if len(set(cut)) == len(set(texts)):
            texts = cut
            break
    return list(map(as_typed, texts))


def as_typed(text: str) -> str:
    """matplotlib would typeset what stands between two $, and drop _name from a legend."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def _cut(text: str, head: int, start: int | None, most: int) -> str:
    rest = "" if start is None else text[start:]
    return f"{text[:head]}…{rest[:most]}" + ("…" if len(rest) > most else "")


def upright(texts: Sequence[str]) -> int:
    return 90 if len(texts) * max(map(len, texts)) > 40 else 0


def write_number(ax: Axes, row: int, column: int, text: str, size: int) -> None:
    ax.text(column, row, text, ha="center", va="center", fontsize=size, gid=_NUMBER)


def ink_numbers(image: Any) -> None:
    """Write each cell's number in white or black, whichever shows on its colour."""
    for text in filter(lambda each: each.get_gid() == _NUMBER, image.axes.texts):
        column, row = text.get_position()
        colour = image.to_rgba(image.get_array()[row, column])
        text.set_color("white" if sum(colour[:3]) < 1.5 else "black")
