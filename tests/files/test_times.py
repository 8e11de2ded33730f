"""Units, clocks that were not set, and the lengths of contacts."""

import pytest

from crowdvet.logs.log_file import read_log
from crowdvet.world.traces import read_trace
from tests.support.contents import contacts, log_rows
from tests.support.saving import complaint, saved


def log(folder, times, name="time"):
    return saved(
        folder, f"{name},observer,subject,value\n" + "".join(f"{t},a,b,1\n" for t in times)
    )


@pytest.mark.parametrize(
    ("name", "times", "unit"),
    [
        ("time", (1709542800123, 1709542890123), None),
        ("time", (1709542800123456, 1709542890123456), None),
        ("time", (1709542800123456789, 1709542890123456789), None),
        ("time", ("1.709542800000000000e+18", "1.709542890000000000e+18"), None),
        ("%time", (1_500 * 10**9, 1_590 * 10**9), None),
        ("timestamp_us", (5, 90_000_005), None),
        ("timeMs", (5, 90_005), None),
        ("time", (0, 90_000), "ms"),
        ("time", (1, 2.5), "Minutes"),
        ("time", (45362.5, 45362.5 + 90 / 86400), "d"),
        ("time_ms", (0, 90), "s"),
        ("time", (0, 90 * 10**9), "ns"),
    ],
)
def test_ninety_seconds_in_each_unit(tmp_path, name, times, unit):
    rows = log_rows(log(tmp_path, times, name), time_unit=unit)
    assert [row[0] for row in rows] == [0, pytest.approx(90, abs=1e-6)]


def test_nanoseconds_keep_their_order(tmp_path):
    rows = log_rows(log(tmp_path, (1709542800000000003, 1709542800000000001)))
    assert [row[0] for row in rows] == [0, 2e-9]


def test_a_log_keeps_a_unit_that_is_in_brackets(tmp_path):
    found = read_log(log(tmp_path, (0, 500), "time (ms)"))
    assert (found.times.tolist(), found.stamped) == ([0, 500], False)


@pytest.mark.parametrize(
    ("times", "text"),
    [
        ((1709542800000, 1709542801500), "2024-03-04T09:00:01.500Z"),
        (("2024-03-04 09:00:00", "2024-03-04 09:00:07"), "2024-03-04T09:00:07"),
        (("09:00:00", "09:01:30"), "09:01:30"),
        ((5, 7.25), "7.25"),
    ],
)
def test_a_time_can_be_shown_as_the_user_knows_it(tmp_path, times, text):
    found = read_log(log(tmp_path, times))
    assert found.time_text(found.times[-1]) == text


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (
            (1709542800, 1709542810000, 1709542820),
            "line 3: the time is in milliseconds, but that on line 2 is in seconds",
        ),
        ((1709542800000000000, 1709542810000000000, 1709542820), "line 4: the time is in seconds"),
        ((1709542800, 0, 1709542820), "line 3: the time is in 1970"),
        ((41000, 1709542800000, 1709542820000), "line 2: the time is in 1970"),
        (
            ("2024-03-04 09:00", "2000-01-01 00:01", "2024-03-04 09:01"),
            "line 3: the time is over ten years from",
        ),
        (["1.70954E+12"] * 2, "line 2: the times were rounded"),
        (["1.70954E+09"] * 3 + ["1.70955E+09"] * 3, "line 2: the times were rounded"),
        ([1709540000000] * 3, "line 2: the times were rounded"),
        (["3/24/2024 9:00"] * 3, "line 2: the times were rounded"),
    ],
)
def test_times_that_cannot_all_be_right(tmp_path, times, cause):
    assert complaint(log_rows, log(tmp_path, times)).startswith(cause)


@pytest.mark.parametrize("times", [range(0, 4 * 10**9, 10**9), [7] * 3, [1709542801] * 3])
def test_a_long_count_or_a_single_moment_is_no_mistake(tmp_path, times):
    assert [row[0] for row in log_rows(log(tmp_path, times))] == [t - times[0] for t in times]


def test_a_name_that_contradicts_the_size_is_refused(tmp_path):
    path = log(tmp_path, (1709542800123, 1709542890123), "time_s")
    assert "looks like ms since 1970; add --time-unit" in complaint(log_rows, path)


LASTING = (20, [(1, "1", "2"), (2, "1", "2"), (3, "1", "2"), (5, "2", "3")])


@pytest.mark.parametrize(
    "text",
    [
        "start_time,end_time,node1,node2\n100,160,1,2\n185,185,3,2",
        "i,j,begin,until\n1,2,2024-03-04 23:59:30,2024-03-05 00:00:30\n"
        "2,3,2024-03-05 00:00:55,2024-03-05 00:01:00",
        "date,start,end,a,b\n2024-03-04,09:00:00,09:01:00,1,2\n2024-03-04,09:01:25,09:01:30,2,3",
        "t,i,j,duration (min)\n0,1,2,1\n85,2,3,0.1",
        "t,i,j,duration\n09:00:00,1,2,00:01:00\n09:01:25,2,3,0:00:05",
        "t,i,j,duration_s\n1709542800000,1,2,60\n1709542885000,2,3,5",
        '{"start": 0, "end": 60, "a": 1, "b": 2}\n{"start": 85, "end": 90, "a": 2, "b": 3}',
        "0 CONN 1 2 up\n10 CONN 1 2 up\n30 CONN 1 2 down\n60 CONN 1 2 down\n85 CONN 2 3 up",
        "0 CONN 1 2 up\n10 CONN 2 1 up\n60 CONN 1 2 down\n85 CONN 2 3 up\n90 CONN 2 3 down",
        "0 CONN 1 2 up wifi\n9 CONN 1 2 down bt\n60 CONN 1 2 down\n85 CONN 2 3 up bt",
        "0 CONN p1 p2 up\n60 CONN 1 2 down\n85 CONN n02 c3 up",
        "1709542800000 CONN 1 2 up\n1709542860000 CONN 1 2 down\n1709542885000 CONN 2 3 up",
    ],
    ids=lambda text: text[:30],
)
def test_ways_to_say_how_long_a_contact_lasts(tmp_path, text):
    assert contacts(saved(tmp_path, text)) == LASTING


def test_the_step_can_be_chosen(tmp_path):
    lasting = saved(tmp_path, "start,end,a,b\n0,90,1,2")
    assert contacts(lasting, step=60) == (60, [(1, "1", "2"), (2, "1", "2")])
    moments = saved(tmp_path, "0.01 1 2\n0.52 1 2\n2.3 1 2")
    assert contacts(moments, step=1) == (1, [(1, "1", "2"), (3, "1", "2")])


def test_names_that_meet_are_two_hosts_whatever_their_numbers(tmp_path):
    assert read_trace(saved(tmp_path, "0 CONN car1 bus1 up")).names == ("bus1", "car1")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start,end,a,b\n0,9,1,2\n20,19,1,2", "line 3: the end is before the start"),
        ("start,end,a,b\n0,9,1,2\n20,,1,2", "line 3: the end is missing"),
        ("t,i,j,duration\n0,1,2,-5", "line 2: '-5' cannot be the duration"),
        (
            "t,i,j,duration\n1709542800000,1,2,60",
            "the times are in ms, and the duration has no unit",
        ),
    ],
)
def test_a_length_that_makes_no_sense(tmp_path, text, cause):
    assert complaint(contacts, saved(tmp_path, text)).startswith(cause)
