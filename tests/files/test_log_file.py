"""Reading a log, and with it the tables and times that traces and sensor files share."""

import pytest

from crowdvet import limits
from crowdvet.logs.log_file import read_log
from tests.support.saving import ANY_TABLE, complaint, saved

HEADER = "time,observer,subject,value\n"
LOG = HEADER + "5,Zoë,007,0.25\n6.5,007,tug 10,1\n9,tug 10,tug 2,0.875\n"


def rows(log):
    columns = (log.times, log.observers, log.subjects, log.values)
    return [(t, log.robots[i], log.robots[j], v) for t, i, j, v in zip(*columns, strict=True)]


def with_times(folder, times):
    return saved(folder, HEADER + "".join(f'"{time}",a,b,1\n' for time in times))


@pytest.mark.parametrize("way", ANY_TABLE)
def test_however_it_was_saved(tmp_path, way):
    log = read_log(saved(tmp_path, ANY_TABLE[way](LOG)))
    assert log.robots == ("007", "Zoë", "tug 2", "tug 10")
    assert rows(log) == [
        (0, "Zoë", "007", 0.25),
        (1.5, "007", "tug 10", 1),
        (4, "tug 10", "tug 2", 0.875),
    ]


@pytest.mark.parametrize(
    "times",
    [
        ("1700000000", "1700000090"),
        ("950", "1 040"),
        ("2024-01-31T23:59:00", "2024-02-01 00:00:30"),
        ("2024-01-31T23:59:00Z", "2024-02-01T01:00:30+01:00"),
        ("31/01/2024 23:59", "01/02/2024 00:00:30"),
        ("1/31/2024 11:59 PM", "2/1/2024 12:00:30 AM"),
        ("31.01.2024 23:59:00", "01.02.2024 00:00:30"),
        ("01/02/2024 09:00", "01/02/2024 09:01:30"),
        ("09:00:00", "09:01:30"),
    ],
    ids=lambda times: times[1],
)
def test_spellings_of_ninety_seconds(tmp_path, times):
    assert read_log(with_times(tmp_path, times)).times.tolist() == [0, 90]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (("01/02/2024", "01/03/2024"), "line 2: '01/02/2024' may have the day or the month first"),
        (("950", "1.000"), "line 3: '1.000' may be a fraction or have a thousands separator"),
        (("2024-01-31T09:00Z", "2024-01-31T09:01"), "line 3: the time '2024-01-31T09:01' is not"),
        (("01/02/2024", "13/02/2024", "02/13/2024"), "line 4: the time '02/13/2024' is not like"),
        (("1", "nan"), "line 3: the time 'nan' is not like '1' on line 2"),
        (("soon",), "line 2: the time 'soon' is neither a number nor like"),
        (("23:59:00", "00:01:00"), "the times seem to pass midnight"),
    ],
)
def test_ambiguous_times_are_refused(tmp_path, times, cause):
    assert complaint(read_log, with_times(tmp_path, times)).startswith(cause)


@pytest.mark.parametrize(
    ("times", "remark"),
    [(("28.820", "28.840"), "read as fractions"), (("45362.4562", "45362.5"), "unit of time is")],
)
def test_a_doubt_about_the_unit_alone_is_a_note(tmp_path, times, remark):
    assert remark in read_log(with_times(tmp_path, times)).notes[1]


@pytest.mark.parametrize("rows_above", [1, 1234])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("7,a,b,1.5", "the value '1.5' is not between 0 and 1"),
        ("7,a,b,NaN", "the value 'NaN' is not a number"),
        ("7,a,b,0_1", "the value '0_1' is not a number"),
        ("7,a,b,0,5", "5 cells where line 1 has 4; put a decimal comma in quotes"),
        ("7,a,b", "the value is missing"),
        (",a,b,1", "the time is missing"),
        ("7,,b,1", "the observer is missing"),
        ("7,#REF!,b,1", "#REF! is a spreadsheet's error, not a robot"),
        ('7,"a,b,1', "a quotation mark is not closed on its line"),
    ],
)
def test_a_bad_row_is_never_skipped(tmp_path, row, cause, rows_above):
    path = saved(tmp_path, HEADER + "1,a,b,1\n" * rows_above + row + "\n8,a,b,1\n")
    assert complaint(read_log, path) == f"line {rows_above + 2}: {cause}"


def test_lines_are_counted_past_a_cell_that_spans_two(tmp_path):
    path = saved(tmp_path, HEADER + '1,"tug\n2",b,1\n' + "1,a,b,1\n" * 600 + "2,a,b,x\n")
    assert complaint(read_log, path).startswith("line 604: the value 'x'")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER, "line 1: there are no rows below the header"),
        ("time,observer,value\n1,a,1", "line 1: the header has no column called 'subject'"),
        ("time,observer,subject,value,Value\n1,a,b,1,0", "line 1: two columns are called 'value'"),
        (HEADER + "1,a,a,1", "no robot observes another"),
        (HEADER + "1,a," + "b" * 200_000 + ",1", "line 2: longer than"),
        (
            HEADER + "".join(f"1,a,{k},1\n" for k in range(limits.RECORDED_ROBOTS_MAX)),
            "more robots",
        ),
    ],
    ids=lambda value: value[-30:],
)
def test_a_file_that_is_no_log(tmp_path, text, cause):
    assert cause in complaint(read_log, saved(tmp_path, text))


def test_rows_are_put_in_order_and_oddities_are_noted(tmp_path):
    log = read_log(saved(tmp_path, HEADER + "3,a,b,40%\n1,a,a,1\n1,a,B,1\n1,a,B,0\n"))
    assert rows(log) == [(0, "a", "B", 1), (0, "a", "B", 0), (2, "a", "b", 0.4)]
    for remark in ("look alike", "1 reading of a robot by itself", "1 row with the time"):
        assert remark in " ".join(log.notes)


@pytest.mark.parametrize(("one", "other"), [("1.2E+01", "12"), ("0E+00", "0"), ("1,20e+01", "12")])
def test_a_number_that_a_spreadsheet_gave_an_exponent_is_pointed_out(tmp_path, one, other):
    log = read_log(saved(tmp_path, HEADER + f'1,"{one}",a,1\n2,a,{other},1\n'))
    assert "look alike" in " ".join(log.notes)


def test_a_name_has_one_spelling_and_no_terminal_codes(tmp_path):
    text = HEADER + "1,Zoe\u0308,12.0,1\n2,\x1b[31mZoë\x1b[0m ,12,1\n3,12,\x1b]0;x\x07,1\n"
    assert read_log(saved(tmp_path, text)).robots == ("12", "Zoë", "]0;x")
