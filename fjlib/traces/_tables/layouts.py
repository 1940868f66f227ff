"""From a table's first rows to its layout: where the headings are, and what each column is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from fjlib import InputError
from fjlib.traces._tables import span_columns
from fjlib.traces._tables.advice import WithKeyword
from fjlib.traces._tables.numbers import UNITS, is_date, is_elapsed, is_time, plain
from fjlib.traces.names import normal

BRANCH = re.compile(r"branch(es| ?name| ?id)?")
# In order of preference. The first may also be numbered.
LIKE_BRANCH = (
    r"(shard|partition|replica|backend|server|node|worker|test ?case|case|scenario)"
    r"( ?(name|id|no|nr|number))?",
    r"(service|task|label|endpoint|component|dependency|target|stage)( ?name)?",
    r"(span |operation ?)?name|operation",
)
LIKE_DURATION = (
    r"(task |span )?durations?",
    r"elapsed( time)?|(service|task|response|exec(ution)?|run) ?time",
    r"latency|took|rtt",
    r"time|ms|seconds",
)
REQUEST = re.compile(r"(request|req|job|trace|run|query)( ?(id|no|nr|number))?")
NEVER_TIMES = re.compile(
    r"(.+ |request|req|job|trace|span|task|parent)?(uu)?id|.+ (no|nr|number)|remarks?|notes?"
    r"|comments?"
)
MOMENT = re.compile(r"time ?stamp|date ?(time)?")
# These count or measure something else, unless a unit of time follows.
OTHER_MEASURES = re.compile(
    r"(.+ )?((status|response|return|exit|error|http) ?code|http ?status|(sent ?)?bytes|[kmg]i?b"
    r"|size|length|count|port|pid|(all|grp)? ?threads|vus|retries|attempts?|errors|failures|pct"
    r"|percent|usage|util(i[sz]ation)?|rate|rps|qps|throughput|concurrency|version|epoch|year)"
    r"|(num|number of|n) .+|status|code|(.+ )?(start|end|finish)(ed)?( ?(time|at))?|ts"
)
# A search index is a fine branch, so these are left out only if they hold labels or a count.
MAYBE_LABELS = re.compile(
    r"|unnamed \d+|index|idx|row|no|nr|n|i|seq|request|req|job|run|trial|sample|iteration|step"
)
SUMMARY = re.compile(r"(grand )?total|sum|mean|average|avg|median|min|max")
STATISTIC = re.compile(r".*\b(mean|average|avg|median|min|max|std ?(dev)?|p[59][0-9]+)\b.*")
WHOLE = re.compile(r"((grand )?total|overall|e2e|end to end)( (time|latency|duration))?")


class Options(NamedTuple):
    """What the caller said about the layout."""

    header: int | None = None
    ignore: Sequence[Any] = ()
    branch: str | None = None
    duration: Any = None
    job: str | None = None
    whole_requests: bool = False  # then it must be a table of spans
    columns: Any = None


@dataclass
class Layout:
    """The headings and their units, by column; and the columns that hold the `times`.

    `roles` gives the columns of a table with a row for each task, such as its "branch".
    """

    names: pd.Series
    units: pd.Series
    first_line: int
    times: list[int] = field(default_factory=list)
    roles: dict[str, int] = field(default_factory=dict)
    other_starts: list[int] = field(default_factory=list)  # that could have been the "start"


def names_a_duration(heading: str) -> bool:
    """Whether a heading is one name for a time, as "response time" and "db (ms)" are."""
    last = _words(heading).rpartition(" ")[2]
    return bool(re.search(rf"[ (\[]({'|'.join(UNITS)})[)\]]?$", plain(heading))) or _is_duration(
        last
    )


def find(top: pd.DataFrame, options: Options, notes: list[str]) -> Layout:
    """Settle the layout from the first rows, which are indexed by line."""
    if top.empty:
        raise InputError("The file holds no table. Check the export.")
    names, line = _headings(top, options.header, notes)
    units, body = names.map(lambda name: _heading_unit(names.tolist(), name)), top.loc[line + 1 :]
    if len(body) and _is_units_row(body.iloc[0]):
        units = units.where(units != "", body.iloc[0].map(_unit))
        line, body = body.index[0], body.iloc[1:]
    body = body[[not is_comment(row) for row in body.to_numpy()]]
    if body.empty:
        raise InputError(f"line {line}: there are headings, but no times under them.")
    layout = Layout(names[: names.index[names != ""].max() + 1], units, line + 1)
    unwanted = [place for name in options.ignore for place in _places("ignore", name, names)]
    used = layout.names.drop(unwanted)
    used = used[(used != "") | (body[used.index] != "").any()]
    columns = _Columns(used, used.map(_words), units, body, line, notes)
    if _settle_as_spans(layout, columns, options):
        return layout
    if (branch := columns.branch(options)) is None:
        layout.times = columns.of_times(options.duration)
        for place in _places("job", options.job, used) if options.job is not None else ():
            layout.times = [other for other in layout.times if other != place]
    else:
        layout.times, layout.roles = columns.of_tasks(branch, options)
    if {"timestamp", "elapsed"} <= set(columns.words) or "metric" in layout.roles:
        units[layout.times] = units[layout.times].replace("", "ms")  # as JMeter and k6 write
    if not layout.times:
        raise InputError(f"line {line}: none of the columns holds times. {' '.join(notes[-3:])}")
    return layout


def _settle_as_spans(layout: Layout, columns: "_Columns", options: Options) -> bool:
    """Fill in the layout, if this is a table of spans."""
    if options.columns is not None:
        roles = span_columns.as_stated(options.columns, columns.names)
    else:
        ids = span_columns.by_heading(columns.words)
        is_wide = isinstance(options.duration, list | tuple)
        if not options.whole_requests and (is_wide or not (ids["span"] and ids["parent"])):
            return False
        found = columns.of_spans(options)
        roles = {role: places[0] for role, places in found.items()}
        if options.whole_requests and span_columns.missing(roles):
            raise span_columns.refusal(roles, layout.names)
        if "service" not in roles and not options.whole_requests:
            return False
        if "duration" not in roles and not {"start", "end"} <= set(roles):
            return False
        layout.other_starts = found.get("start", [])[1:]
        clock = [role for role in ("start", "duration", "end") if role in roles][:2]
        took = " and ".join(f"{layout.names[roles[role]]!r} for the {role}" for role in clock)
        columns.note_unused(took, list(roles.values()))
    layout.times = [roles.pop("duration")] if "duration" in roles else []
    layout.roles = roles
    return True


def is_comment(row: Any) -> bool:
    """Whether a row is a remark among the data."""
    return str(row[0]).startswith("# ") and not any(map(is_time, row))


def _headings(top: pd.DataFrame, header: int | None, notes: list[str]) -> tuple[pd.Series, int]:
    lone_numbers = top.shape[1] == 1 and top[0].map(is_time).all()
    if header == 0 or (header is None and lone_numbers):
        if header is None:
            took = "Took the first line for a time."
            notes.append(WithKeyword(took, "If it is a heading, set header=."))
        return pd.Series([f"column {place + 1}" for place in top.columns]), 0
    line = _header_line(top) if header is None else header
    if line not in top.index:
        raise InputError(f"header is {header}, but line {header} is blank or past the end.")
    if line > top.index[0]:
        notes.append(f"Took line {line} as the headings and passed over the lines above it.")
    return top.loc[line].map(lambda name: re.sub(r"^#\s+", "", normal(name))).astype(object), line


def _header_line(grid: pd.DataFrame) -> int:
    """The fullest row without numbers above the first full row of data."""
    top = grid.head(200)
    timed, filled = top.map(is_time).any(axis=1), (top != "").sum(axis=1)
    remark = top[0].astype(str).str.match(r"#.")
    data = filled[timed & ~remark]
    first = data.idxmax() if len(data) else top.index[-1] + 1
    above = filled[~timed & ~top.apply(_is_units_row, axis=1)].loc[: first - 1]
    for is_other in (remark, top.map(is_date).any(axis=1)):
        if not is_other[above.index].all():
            above = above[~is_other[above.index]]
    if above.empty:
        remedy = (
            "If there are none, set header=0; if this line or another holds them, set header= to "
            "its number."
        )
        raise InputError(WithKeyword(f"line {first}: numbers start before any headings.", remedy))
    # Of equals, a later one wins only across a blank line: else it may be a row of bad data.
    best = above.index[above == above.max()]
    return int([line for line in best if line == best[0] or line - 1 not in best][-1])


def _places(keyword: str, name: Any, names: pd.Series) -> list[int]:
    found = names.index[names == normal(name)].tolist()
    if not found:
        raise InputError(f"{keyword} holds {name!r}; the headings are {names.tolist()}.")
    return found


@dataclass
class _Columns:
    """The columns that are still in question, with the cells of the first rows."""

    names: pd.Series
    words: pd.Series
    units: pd.Series
    body: pd.DataFrame
    line: int
    notes: list[str]

    def cells(self, place: int) -> pd.Series:
        return self.body[place][self.body[place] != ""]

    def matching(self, pattern: Any) -> list[int]:
        return [place for place, words in self.words.items() if re.fullmatch(pattern, words)]

    def durations(self) -> list[int]:
        """The columns with the likeliest heading for a task's time."""
        for pattern in (*LIKE_DURATION, "metric value"):
            found = [p for p in self.matching(pattern) if not self.is_clock(p)]
            if found:
                return found
        return []

    def is_clock(self, place: int) -> bool:
        cells = self.cells(place)
        if cells.empty or cells.map(is_date).all():
            return not cells.empty
        named = re.fullmatch("t|time|clock|time of day", self.words[place]) and len(self.names) > 1
        if cells.map(is_elapsed).all():
            return bool(named) and "day" not in str(cells.iloc[0]) and cells.is_monotonic_increasing
        numbers = _numbers(cells)
        since_1970 = any(numbers.between(1e9 * k, 4e9 * k).all() for k in (1, 1e3, 1e6, 1e9))
        if since_1970 and numbers.max() < 1.01 * numbers.min() and self.units[place] != "ns":
            return True
        rises = numbers.is_monotonic_increasing and numbers.nunique() > 4
        return bool(named and rises) or bool(since_1970 and rises)

    def branch(self, options: Options, prefer: Sequence[int] = ()) -> int | None:
        """The column that names each row's branch, if a row is a task."""
        if options.branch is not None:
            return _places("branch", options.branch, self.names)[0]
        if isinstance(options.duration, list | tuple):
            return None
        timed = options.duration is not None or self.durations()
        found = self.matching(BRANCH) or (self.matching("metric name") and self.matching("name"))
        for pattern in LIKE_BRANCH if not found else ():
            found = found or [
                place
                for place in self.matching(pattern)
                if not self.cells(place).map(is_time).pipe(all if timed else any)
                or (timed and pattern is LIKE_BRANCH[0] and self.holds_codes(place))
            ]
        found = [place for place in found if place in prefer] or found
        if len(found) > 1:
            fact = f"line {self.line}: {self.names[found].tolist()} could each name the"
            remedy = "branch. Set branch= to one of them."
            raise InputError(WithKeyword(fact, remedy, "span. Set columns= to say which."))
        return found[0] if found else None

    def holds_codes(self, place: int) -> bool:
        """Whether the cells are whole numbers that repeat, as numbered branches do."""
        cells = self.cells(place)
        are_few = cells.nunique() <= max(len(cells) / 2, 1)
        return are_few and bool((_numbers(cells) % 1 == 0).all()) and not self.units[place]

    def states_a_unit(self, place: int) -> bool:
        """Whether the heading or every cell names a unit of time, which outranks any word."""
        cells = self.cells(place)
        if not (len(cells) and cells.map(is_time).all()):
            return False
        return bool(self.units[place]) or cells.map(lambda c: plain(c)[-1].isalpha()).all()

    def of_tasks(self, branch: int, options: Options) -> tuple[list[int], dict[str, int]]:
        """The column of durations, and those with other roles, where a row is a task."""
        if isinstance(options.duration, list | tuple):
            raise InputError("branch is set, so duration must name one column, not a list.")
        times = self.duration(options)
        if len(times) != 1 or times == [branch]:
            self.refuse_summaries()
            raise InputError(
                f"line {self.line}: a table with a row for each task needs one column called "
                f"branch and one called duration, but the headings are {self.names.tolist()}. Set "
                "branch= and duration=. If each branch has a column, list those in duration=."
            )
        found = {
            "unit": self.matching("units?"),
            "job": self.jobs(options) or self.matching("id"),
            "metric": self.matching("metric name"),
            "success": self.matching("success"),
        }
        roles = {role: places[0] for role, places in found.items() if places} | {"branch": branch}
        took = f"{self.names[branch]!r} for the branch and {self.names[times[0]]!r} for its time"
        self.note_unused(took, [*times, *roles.values()])
        return times, roles

    def duration(self, options: Options) -> list[int]:
        if options.duration is None:
            return self.durations()
        times = _places("duration", options.duration, self.names)
        if self.is_clock(times[0]):
            raise InputError(
                f"duration is {options.duration!r}, which holds a clock. Name another."
            )
        return times

    def jobs(self, options: Options) -> list[int]:
        if options.job is None:
            return self.matching(REQUEST)
        return _places("job", options.job, self.names)

    def note_unused(self, took: str, used: list[int]) -> None:
        if others := self.names.drop(list(set(used))).tolist():
            self.notes.append(f"Took {took}. Left out column(s) {', '.join(map(repr, others))}.")

    def of_spans(self, options: Options) -> dict[str, list[int]]:
        """For each role that a column of spans may have, the columns that could have it."""
        found = span_columns.by_heading(self.words)
        # A bare "id" numbers the rows, unless it repeats.
        ids = [place for place in self.matching("id") if self.cells(place).duplicated().any()]
        if options.job is not None or not found["trace"]:
            found["trace"] = self.jobs(options) or ids
        if (branch := self.branch(options, prefer=found["service"] or found["name"])) is not None:
            is_a_name = options.whole_requests and branch in found["name"]
            found["service"] = [] if is_a_name else [branch]
        times = self.duration(options)
        found["duration"] = times if len(times) == 1 else []
        found |= {"unit": self.matching("units?"), "success": self.matching("success")}
        return {role: places for role, places in found.items() if places}

    def of_times(self, asked: Any) -> list[int]:
        """The columns that are branches, where a row is a job."""
        if asked is not None:
            names = asked if isinstance(asked, list | tuple) else [asked]
            return [_places("duration", name, self.names)[0] for name in names]
        self.refuse_summaries()
        kept = [place for place in self.names.index if not self.is_left_out(place)]
        for place in kept.copy():
            if self.is_total(place, [other for other in kept if other != place]):
                self.leave_out(place, "the whole job's time, not a branch's")
                kept.remove(place)
        texts = [p for p in kept if len(cells := self.cells(p)) and not cells.map(_has_digit).any()]
        if len(texts) > 1:
            raise InputError(
                f"line {self.line}: {self.names[texts].tolist()} hold text, and not times. A table "
                "is read if it has a column of times for each branch, or a row for each task. If a "
                "row is a task, set branch= and duration= to two of its headings; or set ignore=."
            )
        for place in kept:
            name, cells = self.names[place], self.cells(place)
            where = f"line {self.line}, column {name or place + 1!r}"
            if not name or (self.names[kept] == name).loc[: place - 1].any():
                raise InputError(
                    f"{where}: each branch needs a heading of its own. Rename this one."
                )
            if cells.empty:
                raise InputError(
                    f"{where}: there are no times under this heading. Fill or ignore= it."
                )
            if _counts(cells) and len(cells) >= 10:
                self.notes.append(
                    f"Column {name!r} only counts upwards. If it is no branch, set ignore=."
                )
        for place in kept if len(kept) > 1 else ():
            in_a_place = not self.units[place] and _UNIT_SUFFIX.search(_spaced(self.names[place]))
            if _is_duration(self.words[place]) and not in_a_place:
                raise InputError(
                    f"line {self.line}: {self.names[place]!r} sounds like the table's one time, "
                    f"but {self.names[kept].drop(place).tolist()} stand beside it. Set duration= "
                    "to the column or columns of times, and branch= to any that names the branch."
                )
        return kept

    def refuse_summaries(self) -> None:
        if len(found := self.matching(STATISTIC)) > 1:
            raise InputError(
                f"line {self.line}: {self.names[found].tolist()} are summaries, and a model needs "
                "the single times. Export those; or, if these are branches, list them in duration=."
            )

    def leave_out(self, place: int, holds: str) -> bool:
        self.notes.append(
            f"Left out column {self.names[place] or place + 1!r}, which holds {holds}. To choose "
            "the branches yourself, list them in duration=."
        )
        return True

    def is_left_out(self, place: int) -> bool:
        cells, words = self.cells(place), self.words[place]
        labels = not cells.map(is_time).any()
        is_listed = NEVER_TIMES.fullmatch(words) or (
            MAYBE_LABELS.fullmatch(words) and (labels or _counts(cells))
        )
        if MOMENT.fullmatch(words) or (is_listed and not self.states_a_unit(place)):
            summaries = cells[cells.map(plain).str.fullmatch(SUMMARY)]
            if not summaries.empty:
                row, cell = summaries.index[0], summaries.iloc[0]
                raise InputError(f"line {row}: {cell!r} marks a summary, not a job. Remove it.")
            return self.leave_out(place, "labels, not times")
        if self.is_clock(place):
            return self.leave_out(place, "a clock, not durations")
        measures = OTHER_MEASURES.fullmatch(words) or re.search("%|/s(ec)?$", self.names[place])
        with_unit = self.units[place] and not self.names[place].endswith(("/s", "/sec"))
        if measures and not with_unit and not re.search("[a-zμ]", plain(cells.iloc[:1].sum())):
            return self.leave_out(place, "something other than durations, by its heading")
        return bool(labels and measures) and self.leave_out(place, "labels, not times")

    def is_total(self, place: int, others: list[int]) -> bool:
        words = self.words[place]
        if WHOLE.fullmatch(words) or SUMMARY.fullmatch(words):
            return bool(others)
        if not _is_duration(words) or len(others) < 2 or self.units[[place, *others]].nunique() > 1:
            return False
        parts = self.body[others].apply(_numbers)
        longest = parts.max(axis=1, skipna=False)
        return bool((_numbers(self.body[place]).between(longest, 3 * parts.sum(axis=1))).all())


def _has_digit(cell: Any) -> bool:
    return bool(re.search(r"\d", str(cell)))


def _is_duration(words: str) -> bool:
    return any(re.fullmatch(pattern, words) for pattern in LIKE_DURATION)


def _numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells.map(lambda cell: str(cell).replace(",", ".")), errors="coerce")


def _counts(cells: pd.Series) -> bool:
    """Whether the cells are whole numbers that only rise."""
    numbers = _numbers(cells)
    return bool((numbers % 1 == 0).all() and (numbers.diff().iloc[1:] > 0).all())


def _unit(cell: Any) -> str:
    return UNITS.get(plain(cell).strip("()[] "), "")


def _is_units_row(row: pd.Series) -> bool:
    return all(_unit(cell) or cell in ("", "-", "[-]", "(-)") for cell in row)


_UNIT_SUFFIX = re.compile(rf"(?:[ _](?:in )?|\s*[(\[/]\s*(?:in )?)({'|'.join(UNITS)})[)\]]?$")


def _heading_unit(headings: list[str], name: str) -> str:
    """The unit in a heading such as "db (ms)" or "db_ms". A bare "us" may be a place."""
    found = _UNIT_SUFFIX.search(_spaced(name))
    if not found:
        return ""
    if found[1] in ("us", "h", "ns", "min") and found[0][-1] not in ")]":
        endings = [re.split(r"[\W_]+", _spaced(other).rstrip(")]"))[-1] for other in headings]
        among_places = {"eu", "uk", "emea", "apac", "asia", "max"} & set(endings)
        among_units = sum(ending in UNITS for ending in endings) > 1
        if among_places or not (
            among_units or re.match("duration|time|latency|elapsed", plain(name))
        ):
            return ""
    return UNITS[found[1]]


def _spaced(name: str) -> str:
    return plain(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))


def _words(name: str) -> str:
    """A heading in lower-case words, without its unit."""
    bare = _UNIT_SUFFIX.sub("", _spaced(name))
    return " ".join(re.findall(r"[^\W_]+", bare)).replace("time stamp", "timestamp")
