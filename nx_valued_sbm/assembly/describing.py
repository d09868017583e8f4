"""What every result says of the networks that were read."""

import numpy as np

from ..network.compact import Network, Networks
from ..network.several import located
from ..results.wording import Census, Families, SharedCensus


def census(network: Network) -> Census:
    entries, family = network.entries, network.family
    return Census(
        network.directed,
        tuple(np.bincount(network.node_sides).tolist()),
        network.n_dyads,
        network.dyads.n_missing,
        len(np.unique(entries.dyads)) if family.n_labels > 1 else len(entries.dyads),
        float(entries.amounts.sum()) if family.has_counts else None,
        family.models_missing,
        network.listed is not None and network.listed.has_exposure,
        network.covariate_names,
        network.attributes is None,
    )


def census_of(networks: Networks) -> Census | SharedCensus:
    if len(networks.members) == 1:
        return census(*networks.each)
    counts = np.bincount(np.concatenate([member.places for member in networks.members]))
    n_in_all, n_shared = (int((counts >= least).sum()) for least in (len(networks.members), 2))
    return SharedCensus(tuple(map(census, networks.each)), networks.n, n_in_all, n_shared)


def families_of(networks: Networks) -> Families:
    if len(networks.members) == 1:
        return networks.each[0].family
    return {key: network.family for key, network, _ in networks.members}


def reading_notes(networks: Networks, with_reasons: bool = True) -> tuple[str, ...]:
    notes = {
        key: tuple(note for note in each.notes if with_reasons or note != each.reason)
        for key, each, _ in networks.members
    }
    return notes[None] if isinstance(networks, Network) else networks.notes + located(notes)
