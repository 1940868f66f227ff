import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fjlib import InputError, traces

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CLEAN = "café,db\n1.5,12\n2.25,1200.5\n"
TIMES = {"café": [1.5, 2.25], "db": [12, 1200.5]}


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return {
        name: times.tolist() for name, times in traces.read(io.BytesIO(data), **options).items()
    }


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "sep=;\ncafé;db\n1,5;12\n2,25;1.200,5\n",
        'café,db\n"1.5",12\n2.25,"1,200.5"\n',
        "Load test, March 2026\n\ncafé,db\n\n1.5,12\n,\n2.25,1200.5\n",
        "# run 7\ncafé,db,\nms,ms\n1.5,12,\n2.25,1200.5,\n",
        ",café,db\n0,1.5,12\n1,2.25,1200.5\n",
        "Request ID,café,db\nf3a,1.5 ms,12 ms\n77,2.25ms,1.2005e3 ms\n",
        "BRANCH,Duration\ncafé,1.5\ndb,12\ncafé,2.25\ndb,1200.5\n",
        "requestId;Branch;duration_ms\n7;café;1,5\n8;db;1200,5\n8;café;2,25\n7;db;12\n",
        workbook(
            times=[["Title"], [], ["café", "db"], [1.5, "12 ms"], [2.25, 1200.5]], notes=[["hi"]]
        ),
    ],
    ids=lambda content: ascii(content)[:30],
)
def test_every_way_of_saving_gives_the_same(content):
    assert read(content) == TIMES


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a,b\n1,2\n,3\n,4", {}, {"a": [1], "b": [2, 3, 4]}),
        ("a,b\n1,2\n,3\n5,4", {"skip_gaps": True}, {"a": [1, 5], "b": [2, 3, 4]}),
        ("a\n2 ms\n1 s\n3 ms", {}, {"a": [2, 1000, 3]}),
        ("a (ms),b (s)\n500,2", {"unit": "s"}, {"a (ms)": [0.5], "b (s)": [2]}),
        ("index,db\n12,1\n9,2", {}, {"index": [12, 9], "db": [1, 2]}),
        ("1,2\n3,4", {"header": 1}, {"1": [3], "2": [4]}),
        ("a\n1,5\n2", {"decimal": ","}, {"a": [1.5, 2]}),
        ("a,host\n1,x", {"ignore": ["host"]}, {"a": [1]}),
        ("$a$,<b>\n1,2", {}, {"$a$": [1], "<b>": [2]}),
        ("поиск,база данных\n1,2".encode("cp1251"), {}, {"поиск": [1], "база данных": [2]}),
        ("żółć\n1".encode("cp1250"), {"encoding": "cp1250"}, {"żółć": [1]}),
        (workbook(one=[["a"], [1]], two=[["b"], [2]]), {"sheet": "two"}, {"b": [2]}),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_special_cases_and_options(content, options, expected):
    assert read(content, **options) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n\n1,2\n3,-4", "line 4, column 'b': '-4' is negative"),
        ('"a\nz",b\n1,oops', "line 3, column 'b': 'oops' is not a number"),
        ("a,b\nn/a,timeout\n1,2", "line 2, column 'a'"),
        ("a,b\n1,2\n3,inf", "line 3, column 'b'"),
        ("a,b\n1,2\n,3\n4,5", "line 3, column 'a': the cell is empty"),
        ("a;b\n1.234;5", "line 2, column 'a'.*ambiguous"),
        ("a;b\n1.5;2,5", "line 2, column 'b'.*decimal mark"),
        ("a,b\n1,5,2,5", "line 2, column 3.*longer"),
        ("a\n1 ms\n2 s\n3", "line 4.*no unit"),
        ("a,a\n1,2", "line 1, column 'a'.*of its own"),
        ("1,2\n3,4", "line 1.*before any headings"),
        ("id,a\n1,2\nTotal,2", "line 3.*summary"),
        ("branch,start,end\na,1,2", "one called duration"),
        ('a,b\n1,"2\n3,4', "line 2.*quotation"),
        ("a,b\n", "no times"),
        ("", "no table"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (workbook(one=[["a"], [1]], two=[["b"], [2]]), "set sheet="),
        (b"1" * 20_000_001, "20 MB"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_errors_name_the_place_and_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("id,a\n1,2", "Left out column 'id'"),
        ("Title\na,b\n1,2", "line 2"),
        (b"\xe9\n1", "cp1252"),
        ("a\n1 s\n2 ms", "mixed"),
    ],
)
def test_nothing_is_silent(content, note):
    with pytest.warns(UserWarning, match=note):
        read(content)


@pytest.mark.filterwarnings("error")
def test_the_shipped_trace_reads_without_a_note(root):
    assert [len(times) for times in traces.read(root / "notebooks/data/fanout.csv").values()] == [
        3000
    ] * 4


@given(
    st.lists(
        st.sampled_from([*',;\t\n\n"#-. ', "1", "2.5", "ms", "a", "id", "branch", "duration"]),
        max_size=25,
    )
)
def test_any_text_gives_times_or_our_own_error(pieces):
    try:
        found = read("".join(pieces))
    except InputError:
        return
    assert found and all(min(times) >= 0 for times in found.values())
