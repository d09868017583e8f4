"""Rank the curves of the data and the draws, and put them into a result."""

from collections.abc import Sequence

import numpy as np

from ..network.compact import Networks
from ..procedures.envelope import envelope, joint_ranks
from ..procedures.options import USUAL_LEVEL
from ..procedures.pvalues import with_prefixes
from ..results.panel import Curve, Panel
from ..runtime.types import Array, BlockCount
from ..runtime.version import VERSION
from ..statistics.descriptors import Descriptor
from .describing import census_of, families_of, reading_notes


def panel_result(
    networks: Networks,
    k: BlockCount,
    method: str,
    notes: tuple[str, ...],
    descriptors: list[dict[str, Descriptor]],
    tables_by_network: Sequence[list[Array]],
    seed: int | None,
) -> Panel:
    tables = [table for own in tables_by_network for table in own]
    sized = [
        {name: (each, network.n) for name, each in own.items()}
        for own, network in zip(descriptors, networks.each, strict=True)
    ]
    panels = with_prefixes(networks.prefixes, sized)
    size, notes = len(tables[0]), reading_notes(networks) + notes
    envelopes, curves = [envelope(table, USUAL_LEVEL) for table in tables], {}
    for (name, (descriptor, n)), table, band in zip(panels.items(), tables, envelopes, strict=True):
        x = descriptor.places(table.shape[1], n)
        shown = [i for i in np.argsort(x) if np.isfinite(x[i]) or table[:, i].any()]
        observed, mean = table[0, shown], table[1:, shown].mean(axis=0)
        pvalue = int(band.ranks[0]) / size
        curves[name] = Curve(
            x[shown],
            observed,
            mean,
            band.lower[shown],
            band.upper[shown],
            pvalue,
            size - 1,
            descriptor.axes,
        )
    fixed = [
        name for name, table in zip(curves, tables, strict=True) if not np.ptp(table, axis=0).any()
    ]
    if len(fixed) == len(curves):
        notes += (
            "Every draw had the same curves as the data, so there was nothing to compare with.",
        )
    elif fixed:
        curves = {name: curve for name, curve in curves.items() if name not in fixed}
        notes += (f"Left out, since they were the same in every graph: {', '.join(fixed)}.",)
    guarantee = "known" if method == "known" else "only" if np.max(k) == 1 else "latent"
    has_estimates = any(each.family.estimated or each.covariate_names for each in networks.each)
    if has_estimates and guarantee != "latent":
        guarantee = "estimated"
    return Panel(
        int(joint_ranks(envelopes)[0]) / size,
        curves,
        k,
        families_of(networks),
        method,
        size - 1,
        notes,
        VERSION,
        seed,
        census_of(networks),
        guarantee,
        USUAL_LEVEL,
    )
