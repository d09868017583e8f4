"""Rank the curves of the data and the draws, and put them into a result."""

import numpy as np

from ..network.compact import Network
from ..procedures.envelope import envelope, joint_ranks
from ..procedures.options import USUAL_LEVEL
from ..results.panel import Curve, Panel
from ..runtime.types import Array, BlockCount
from ..runtime.version import VERSION
from ..statistics.descriptors import Descriptor
from .call import Call
from .results import census


def panel_result(
    network: Network,
    k: BlockCount,
    method: str,
    notes: tuple[str, ...],
    descriptors: dict[str, Descriptor],
    tables: list[Array],
    call: Call,
) -> Panel:
    size, notes = len(tables[0]), network.notes + notes
    envelopes, curves = [envelope(table, USUAL_LEVEL) for table in tables], {}
    for (name, descriptor), table, band in zip(descriptors.items(), tables, envelopes, strict=True):
        x = descriptor.places(table.shape[1], network.n)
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
    if (network.family.estimated or network.covariate_names) and guarantee != "latent":
        guarantee = "estimated"
    return Panel(
        int(joint_ranks(envelopes)[0]) / size,
        curves,
        k,
        network.family,
        method,
        size - 1,
        notes,
        VERSION,
        call.seed,
        census(network),
        guarantee,
        USUAL_LEVEL,
    )
