"""Gather what each kind of plot needs of a fit. This imports matplotlib."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._input.metadata import Column
from .._report.plots import in_a_row, plot_intervals, shortened
from .._runtime.notices import some
from .._runtime.types import Array
from .heatmap import Heatmap, make_heatmaps
from .kept import has_networks, networks_of
from .pictures import plot_blocks, plot_network, plot_tree
from .plots import plot_matrix, plot_residuals, plot_theta, share_colours
from .tree import leaves_in_order

_PICTURES = {"network": plot_network, "blocks": plot_blocks, "tree": plot_tree}


def draw(fit: Any, ax: Any, kind: str, metadata: Any) -> Axes:
    shown = _one_column(fit, kind, metadata)
    if kind == "coefficients":
        if not fit.coefficients:
            raise ValueError("kind='coefficients' needs a model with some. Pass covariates=....")
        rows = {name: (each.estimate, *each.interval) for name, each in fit.coefficients.items()}
        title = "Coefficients, with 95% intervals"
        return plot_intervals(ax, rows, title, "change in the logarithm, for one unit")
    if kind in _PICTURES:
        return _PICTURES[kind](ax, fit._summary(), fit._trees, shown)

    has_tree = has_networks(fit) and all(fit.blocks)
    order = leaves_in_order(fit._trees) if has_tree else np.arange(len(fit.blocks))
    fits = fit.networks if len(fit.networks or ()) > 1 else {None: fit}
    axes = [ax] if len(fits) == 1 else in_a_row(ax, len(fits), (4.8, 4.2))
    if kind == "matrix":
        heatmaps = fit._heatmap if len(fits) > 1 else [fit._heatmap]
        heatmaps = _in_order(fit, order) if has_tree else heatmaps
    for i, (title, own) in enumerate(zip(shortened(fits), fits.values(), strict=True)):
        directed, names = own._shape.directed, fit.block_names
        if kind == "matrix":
            axes[i] = plot_matrix(
                axes[i], heatmaps[i], fit.nodes, names, directed, shown, i == len(fits) - 1
            )
        elif kind == "theta":
            axes[i] = plot_theta(
                axes[i], own.theta, own.parameters, own.family, names, directed, order
            )
        else:
            axes[i] = plot_residuals(axes[i], own.residuals, own._labels(), own.nodes, names, order)
        if len(fits) > 1:
            axes[i].set_title("\n".join([title, *axes[i].get_title().splitlines()[1:]]))
    if (
        len(fits) > 1
        and kind != "residuals"
        and len({own.family.name for own in fits.values()}) == 1
    ):
        share_colours(axes)
    first: Axes = axes[0]
    return first


def _one_column(fit: Any, kind: str, metadata: Any) -> tuple[str, Column] | None:
    if metadata is None:
        return None
    if kind not in ("matrix", *_PICTURES):
        raise ValueError(
            f"kind={kind!r} shows no metadata. Leave it out, or pass kind='network' or 'matrix'."
        )
    columns = fit._metadata(fit._summary(), metadata)
    if len(columns) != 1:
        raise ValueError(
            f"A plot shows one column of metadata, not {some(columns) or 0}. Pass one."
        )
    (only,) = columns.items()
    return only


def _in_order(fit: Any, order: Array) -> list[Heatmap]:
    heatmaps = make_heatmaps(networks_of(fit), order.argsort()[fit._labels()])
    return [
        replace(
            each,
            rows=replace(each.rows, blocks=order[each.rows.blocks]),
            columns=replace(each.columns, blocks=order[each.columns.blocks]),
        )
        for each in heatmaps
    ]
