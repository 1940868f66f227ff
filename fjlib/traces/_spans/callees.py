"""Whom a client span calls, which is what names a branch.

In order of trust: the service that the client names; the service of the server span under it; the
service that answered other calls to its address; and that address itself. An address comes last
because one host may run several services, and one service have several hosts.
"""

from collections import Counter

import numpy as np
import pandas as pd

from fjlib.traces._spans.columns import Flag, has
from fjlib.traces._spans.trees import Tree


def services(tree: Tree) -> tuple[np.ndarray, list[str]]:
    """For each span the service that does its work, as a place in the list of names."""
    table, parents, names = tree.table, tree.parents, list(tree.names)
    service, peer = table.service.to_numpy(), table.peer.to_numpy()
    is_client, by_address = has(table, Flag.CLIENT), has(table, Flag.BY_ADDRESS)
    is_remote = (service != service[parents]) | has(table, Flag.SERVER)
    servers = np.flatnonzero((parents >= 0) & is_client[parents] & is_remote)
    called, answered = service.copy(), np.zeros_like(is_client)
    called[parents[servers]], answered[parents[servers]] = service[servers], True

    seen = pd.Series(called[by_address & answered]).groupby(peer[by_address & answered])
    at_address = seen.first()[seen.nunique() == 1].to_dict()
    unanswered = by_address & ~answered
    unanswered[
        _to_replicas(tree, np.flatnonzero(unanswered & ~np.isin(peer, list(at_address))))
    ] = False
    addresses = [code for code in np.unique(peer[unanswered]) if code not in at_address]
    parts = [names[code].rpartition(":") for code in addresses]
    ports = Counter(host for host, _, port in parts if port)
    places = {name: code for code, name in enumerate(names)}
    for code, (host, _, port) in zip(addresses, parts, strict=True):
        name = f"{host}:{port}" if port and ports[host] > 1 else host
        at_address[code] = places.setdefault(name, len(places))
    called[unanswered] = pd.Series(peer[unanswered]).map(at_address)
    return np.where((peer > 0) & ~by_address, peer, called), list(places)


def _to_replicas(tree: Tree, calls: np.ndarray) -> np.ndarray:
    """Of these calls, those whose operation goes to several addresses, but one for each parent."""
    table = tree.table.iloc[calls]
    kind = [table.service, table.operation]
    repeats = table.duplicated(["service", "operation", "parent"]).groupby(kind).transform("any")
    return calls[(table.peer.groupby(kind).transform("nunique") > 1) & ~repeats]
