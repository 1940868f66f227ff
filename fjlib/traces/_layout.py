"""From a grid of cells to a list of tasks: finding the headings, and what each column is."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from fjlib._checks import InputError
from fjlib.traces._numbers import UNITS, is_time, plain

BRANCH = re.compile(r"branch(es| ?name| ?id)?")
LIKE_BRANCH = re.compile(r"(service|server|shard|task|backend)( ?name)?|name")
LIKE_DURATION = re.compile(r"(service |task |response )?time|latency|elapsed|ms|seconds")
REQUEST = re.compile(r"(request|req|job|trace|run|query)( ?(id|no|nr|number))?|id")
NEVER_TIMES = re.compile(
    r"(.+ |request|req|job|trace|span|task)?(uu)?id|.+ (no|nr|number)|time ?stamp|date ?(time)?"
    r"|remarks?|notes?|comments?"
)
# A search index is a fine branch, so these are left out only if they hold labels or a count.
MAYBE_LABELS = re.compile(
    r"|unnamed \d+|index|idx|row|no|nr|n|i|seq|request|req|job|run|trial|sample|iteration|status"
)
SUMMARY = re.compile(r"(grand )?total|sum|mean|average|avg|median|min|max")


def tasks(
    grid: pd.DataFrame, header: int | None, ignore: Sequence[str], skip_gaps: bool, notes: list[str]
) -> pd.DataFrame:
    """A row for each task: its `branch`, its `cell`, and that cell's `line`, `column`, `unit`."""
    if grid.empty:
        raise InputError("The file holds no table. Check the export.")
    line = _header_line(grid) if header is None else header
    if line not in grid.index:
        raise InputError(f"header is {header}, but line {header} is blank or past the end.")
    if line > grid.index[0]:
        notes.append(f"Took line {line} as the headings and passed over the lines above it.")
    names = grid.loc[line].map(str).str.replace(r"^#\s+", "", regex=True)
    units, body = names.map(_heading_unit), grid.loc[line + 1 :]
    if len(body) and _is_units_row(body.iloc[0]):
        units = units.where(units != "", body.iloc[0].map(_unit))
        body = body.iloc[1:]
    comments = body[0].astype(str).str.startswith("# ") & ~body.map(is_time).any(axis=1)
    if comments.any():
        notes.append(f"Passed over {comments.sum()} comment(s), from line {comments.idxmax()} on.")
        body = body[~comments]
    if body.empty:
        raise InputError(f"line {line}: there are headings, but no times under them.")
    for name in set(ignore) - set(names):
        raise InputError(f"ignore holds {name!r}; the headings are {names.tolist()}.")
    _check_width(names, body, line)
    names = names[~names.isin(ignore) & ((names != "") | (body != "").any())]
    words = names.map(_words)

    branch = [c for c in names.index if BRANCH.fullmatch(words[c])] or [
        c for c in names.index if LIKE_BRANCH.fullmatch(words[c]) and not body[c].map(is_time).any()
    ]
    if branch:
        listed = _one_row_a_task(body, names, words, branch, line, skip_gaps, notes)
    else:
        listed = _one_column_a_branch(body, names, words, line, skip_gaps, notes)
    return listed.assign(column=listed.place.map(names), unit=listed.place.map(units))


def _header_line(grid: pd.DataFrame) -> int:
    """The fullest row without numbers above the first full row of data."""
    top = grid.head(200)
    timed, filled = top.map(is_time).any(axis=1), (top != "").sum(axis=1)
    remark = top[0].astype(str).str.match(r"#.")
    data = filled[timed & ~remark]
    first = data.idxmax() if len(data) else top.index[-1] + 1
    above = filled[~timed & ~top.apply(_is_units_row, axis=1)].loc[: first - 1]
    if not remark[above.index].all():
        above = above[~remark[above.index]]
    if above.empty:
        raise InputError(
            f"line {first}: numbers start before any headings. Add a row that names the branches, "
            "or set header= to the line that does."
        )
    # Of equals, a later one wins only across a blank line: else it may be a row of bad data.
    best = above.index[above == above.max()]
    return int([line for line in best if line == best[0] or line - 1 not in best][-1])


def _check_width(names: pd.Series, body: pd.DataFrame, line: int) -> None:
    last = names.index[names != ""].max()
    beyond = (body.loc[:, last + 1 :] != "").any(axis=1)
    if beyond.any():
        raise InputError(
            f"line {beyond.idxmax()}, column {last + 2}: this row is longer than the headings on "
            f"line {line}. Name the column; or, if its commas are decimal, save the file with "
            "semicolons (for a single column, set decimal=',')."
        )


def _one_column_a_branch(
    body: pd.DataFrame,
    names: pd.Series,
    words: pd.Series,
    line: int,
    skip_gaps: bool,
    notes: list[str],
) -> pd.DataFrame:
    branches: dict[str, pd.DataFrame] = {}
    for place, name in names.items():
        cells, where = body[place][body[place] != ""], f"line {line}, column {name or place + 1!r}"
        counts = _counts(cells)
        if NEVER_TIMES.fullmatch(words[place]) or (
            MAYBE_LABELS.fullmatch(words[place]) and (counts or not cells.map(is_time).any())
        ):
            for row, cell in cells[cells.map(plain).str.fullmatch(SUMMARY)].items():
                raise InputError(f"line {row}: {cell!r} marks a summary, not a job. Remove it.")
            notes.append(f"Left out column {name or place + 1!r}, which holds labels, not times.")
            continue
        if not name or name in branches:
            raise InputError(f"{where}: each branch needs a heading of its own. Rename this one.")
        if cells.empty:
            raise InputError(f"{where}: there are no times under this heading. Fill or ignore= it.")
        if counts and len(cells) >= 10:
            notes.append(f"Column {name!r} only counts upwards. If it is no branch, set ignore=.")
        _check_gaps(body[place].loc[: cells.index[-1]], name, skip_gaps)
        branches[name] = pd.DataFrame({"cell": cells, "line": cells.index, "place": place})
    if not branches:
        raise InputError(f"line {line}: none of the columns holds times.")
    return pd.concat(
        [part.assign(branch=name) for name, part in branches.items()], ignore_index=True
    )


def _one_row_a_task(
    body: pd.DataFrame,
    names: pd.Series,
    words: pd.Series,
    branch: list[int],
    line: int,
    skip_gaps: bool,
    notes: list[str],
) -> pd.DataFrame:
    duration = [c for c in names.index if re.fullmatch("(task )?durations?", words[c])] or [
        c for c in names.index if LIKE_DURATION.fullmatch(words[c])
    ]
    if len(branch) > 1 or len(duration) != 1:
        raise InputError(
            f"line {line}: a table with a row for each task needs one column called branch and "
            f"one called duration, but the headings are {names.tolist()}. Rename or ignore= some."
        )
    (who,), (place,) = branch, duration
    for row in body.index[body[who] == ""]:
        raise InputError(
            f"line {row}, column {names[who]!r}: the cell is empty. Name the branch, or remove the "
            "row if it is a total."
        )
    _check_gaps(body[place], names[place], skip_gaps)
    body = body[body[place] != ""]
    listed = pd.DataFrame({"cell": body[place], "line": body.index, "place": place})
    listed["branch"] = body[who].map(str)
    spellings = listed.branch.unique()
    if len({name.casefold() for name in spellings}) < len(spellings):
        notes.append("Some branch names differ only in letter case; they stay separate branches.")
    others = names.drop([who, place])
    for column in others.index:
        if words[column] in ("unit", "units"):
            listed["cell"] = [
                f"{cell} {unit}" if unit else cell
                for cell, unit in zip(listed.cell, body[column], strict=True)
            ]
        elif REQUEST.fullmatch(words[column]) and "job" not in listed:
            # Tasks are logged as they finish; put each branch's in the order of the requests.
            listed["job"] = pd.factorize(body[column])[0]
            if listed.job.duplicated().any() and listed.groupby("job").size().min() < len(
                spellings
            ):
                notes.append("Some requests lack a branch, so the branches' rows do not line up.")
        else:
            notes.append(f"Left out column {others[column] or column + 1!r}.")
    listed["order"] = pd.factorize(listed.branch)[0]
    return listed.sort_values(["order", "job" if "job" in listed else "line", "line"])


def _check_gaps(cells: pd.Series, name: str, skip_gaps: bool) -> None:
    if not skip_gaps and (cells == "").any():
        raise InputError(
            f"line {(cells == '').idxmax()}, column {name!r}: the cell is empty. If that task "
            "timed out, leaving it out flatters the tail. Fill it in, or set skip_gaps=True."
        )


def _counts(cells: pd.Series) -> bool:
    """Whether the cells are whole numbers that only rise."""
    numbers = pd.to_numeric(cells, errors="coerce")
    return bool((numbers % 1 == 0).all() and (numbers.diff().iloc[1:] > 0).all())


def _unit(cell: Any) -> str:
    return UNITS.get(plain(cell).strip("()[] "), "")


def _is_units_row(row: pd.Series) -> bool:
    return all(_unit(cell) or cell in ("", "-", "[-]", "(-)") for cell in row)


_UNIT_SUFFIX = re.compile(rf"(?:[ _](?:in )?|\s*[(\[/]\s*(?:in )?)({'|'.join(UNITS)})[)\]]?$")


def _heading_unit(name: str) -> str:
    """The unit in a heading such as "db (ms)" or "db_ms"; a bare "us" or "h" may be a place."""
    found = _UNIT_SUFFIX.search(plain(name))
    doubtful = found and found[1] in ("us", "h", "ns", "min") and found[0][-1] not in ")]"
    if not found or (doubtful and not re.match("duration|time|latency|elapsed", plain(name))):
        return ""
    return UNITS[found[1]]


def _words(name: str) -> str:
    """A heading in lower-case words, without its unit."""
    bare = _UNIT_SUFFIX.sub("", plain(re.sub("(?<=[a-z])(?=(Ms|I[dD])$)", " ", name)))
    return " ".join(re.findall(r"[^\W_]+", bare))
