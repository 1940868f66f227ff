"""From records to spans. One id may be on several records: a call's two ends, parts, or copies."""

import numpy as np
import pandas as pd

from fjlib.traces._spans.columns import NO_PARENT, Flag, has


def one_for_each_span(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The same table with one row for each span, and each span with an id of its own."""
    table = _with_own_ids(table)
    # Some tools mark a root by making it its own parent.
    if (own_parent := table.parent == table.id).any():
        table = table.assign(parent=table.parent.mask(own_parent, NO_PARENT))
    return _merged(table, notes)


def _is_server_half(table: pd.DataFrame) -> np.ndarray:
    """Whether each record is of a server that reuses its client's id, as Zipkin's may."""
    is_half = has(table, Flag.SHARED)
    if not table.id.duplicated().any():
        return is_half
    clients = table[has(table, Flag.CLIENT) & ~is_half]
    is_half |= has(table, Flag.SERVER) & table.id.isin(clients.id).to_numpy()
    # A later part of a span may state no kind. Then its service tells whose it is.
    return is_half | (_is_among(table, "id", table[is_half]) & ~_is_among(table, "id", clients))


def _is_among(table: pd.DataFrame, key: str, others: pd.DataFrame) -> np.ndarray:
    """Whether each row's `key` is the id of one of the others, in the row's own service."""
    theirs = pd.MultiIndex.from_frame(others[["id", "service"]])
    return pd.MultiIndex.from_frame(table[[key, "service"]]).isin(theirs)


def _with_own_ids(table: pd.DataFrame) -> pd.DataFrame:
    """Make a server that has its client's id the client's child."""
    is_shared = _is_server_half(table)
    shared = table[is_shared]
    if shared.empty:
        return table
    clients = table[~is_shared].drop_duplicates("id").set_index("id").service
    servers = shared.drop_duplicates("id").set_index("id").service
    # A child of that id belongs to the server, unless it ran in the client's service alone.
    server = table.parent.map(servers).where(table.parent.map(clients) != table.service)
    server = server.where(~_is_among(table, "parent", shared), table.service)
    has_client = is_shared & table.id.isin(clients.index)
    return table.assign(
        id=table.id.where(~is_shared, table.id + 1 + table.service),
        parent=(table.parent + 1 + server.fillna(-1).astype(np.int64)).where(~has_client, table.id),
    )


def _merged(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Keep a span's first finished record, and fill in what it lacks from the others."""
    repeated = table[table.id.duplicated(keep=False)]
    if repeated.empty:
        return table
    repeated = repeated.iloc[np.argsort(repeated.duration.isna(), kind="stable")]
    is_later = repeated.id.duplicated()
    once, first = table.drop(repeated.index[is_later]), repeated[~is_later]
    for column in ("parent", "service", "operation", "peer", "flag"):
        stated = repeated[repeated[column] != 0].drop_duplicates("id").set_index("id")[column]
        once.loc[first.index, column] = stated.reindex(first.id, fill_value=0).to_numpy()
    notes.append(f"{is_later.sum():,} span(s) were recorded again, or in parts; each counts once.")
    return once
