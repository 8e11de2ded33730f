"""The one rule for what each column of a table is."""

import json
import re
import shlex

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdvet.errors import InputError
from crowdvet.files.columns import table_options
from crowdvet.logs.log_file import read_log
from crowdvet.scenario import load_scenario
from crowdvet.sites.loading import load_map
from crowdvet.world.experiment import load_experiment
from crowdvet.world.measurements import read_labelled
from crowdvet.world.traces import read_trace
from tests.support.command import crowdvet, crowdvet_json
from tests.support.contents import contacts, log_rows, paths, readings
from tests.support.saving import complaint, saved

PAIRS = ["12", "21", "14", "31", "23", "34", "13", "24", "32", "12", "41", "43"]
ROWS = [(10 * k, a, b, round(0.1 + 0.07 * k, 2)) for k, (a, b) in enumerate(PAIRS)]
CONTACTS = (10, [(k + 1, *sorted(pair)) for k, pair in enumerate(PAIRS)])


def table(header, row):
    """The rows above, each written by a template of t, a, b, v and the row's number k."""
    lines = [
        row.format(
            t=t, a=a, b=b, v=v, k=k, epoch=1709542800 + t, clock=f"09:0{t // 60}:{t % 60:02}"
        )
        for k, (t, a, b, v) in enumerate(ROWS, 1)
    ]
    return "\n".join([header, *lines]).lstrip("\n") + "\n"


def suggested(cause):
    return shlex.split(re.search(r"add --columns (.*)", cause)[1])[0]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("peer,robot,score,stamp", "{b},{a},{v},{t}"),
        ("subject,observer,p,when", "{b},{a},{v},{epoch}"),
        ("time,observer,seen_by_it,value,frame_id", "{t},{a},{b},{v},map"),
        ("Wert;Subjekt;Zeit;Beobachter", "{v};{b};{t};{a}"),
        ("# subject observer when value", "{b} {a} {t} {v}"),
        (
            "%time,field.header.stamp,field.subject.data,field.observer.data,field.value",
            "{t}000000000,0,{b},{a},{v}",
        ),
        (
            "__time,/v/header/stamp/sec,/v/header/stamp/nanosec,/v/observer,/v/subject,/v/value",
            "{epoch}.25,1,5,{a},{b},{v}",
        ),
        (
            "header.stamp.sec,header.stamp.nanosec,observer,subject,value",
            "{epoch},250000000,{a},{b},{v}",
        ),
        ('sep=,\n"Time","observer","subject","Value #B"', "{epoch}000,{a},{b},{v}"),
        ("name,time,observer,subject,value", "vetting,{epoch}000000000,{a},{b},{v}"),
        ('"","time","observer","subject","value"', '"{k}",{t},"{a}","{b}",{v}'),
        ('"time" "observer" "subject" "value"', '"{k}" {t} "{a}" "{b}" {v}'),
        ("time\tobserver\tsubject\tvalue", "{k}\t{t}\t{a}\t{b}\t{v}"),
        ("time_ms,observer,subject,value", "{t}000,{a},{b},{v}"),
        ("Date,Time,observer,subject,value", "04.03.2024,{clock},{a},{b},{v}"),
        ("date,Uhrzeit,observer,subject,value", "2024-03-04,{clock},{a},{b},{v}"),
        ("date,time,observer,subject,value", "2024-03-04,{epoch},{a},{b},{v}"),
        ("", "2024-03-04 {clock} {a} {b} {v}"),
        ("Readings of hall 2 on Monday", "{t} {a} {b} {v}"),
        ("", '{{"value": {v}, "subject": {b}, "observer": "{a}", "ts": {epoch}000000001}}'),
        (
            "",
            '{{"header": {{"stamp": {{"sec": {t}, "nanosec": 7}}}}, "tags": [1], '
            '"msg": {{"observer": {a}, "subject": {b}, "value": {v}}}}}',
        ),
    ],
    ids=lambda text: text[:30],
)
def test_logs_as_other_programs_write_them(tmp_path, header, row):
    found = log_rows(saved(tmp_path, table(header, row)))
    assert [(round(time, 6), *rest) for time, *rest in found] == ROWS


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("wer,wen,wann", "{a},{b},{epoch}"),
        ("left,right,time,rssi", "{a},{b},{t},-6{k}"),
        ("who,when,whom", "{a},2024-03-04 {clock},{b}"),
        ("# i j when", "{a} {b} {t}"),
        ("# contacts from today", "{t} {a} {b}"),
        ("sec,nanosec,i,j", "{t},5,{a},{b}"),
        ("_start,_stop,_time,i,j", "0,900,{t},{a},{b}"),
        ("day,t,i,j", "{k},{t},{a},{b}"),
    ],
)
def test_traces_whose_content_leaves_one_way(tmp_path, header, row):
    assert contacts(saved(tmp_path, table(header, row))) == CONTACTS


@pytest.mark.parametrize(
    ("read", "header", "row", "cause"),
    [
        (log_rows, "time,me,it,value", "{t},{a},{b},{v}", "which column is the observer or the"),
        (log_rows, "time,observer,subject,p,q", "{t},{a},{b},{v},1", "which column is the value"),
        (log_rows, "time,observer,subject,Value #A,Value #B", "{t},{a},{b},{v},1", "two columns"),
        (log_rows, "", "{a},{b},{t},{v}", "column 3 only rises"),
        (log_rows, "", "{v},{a},{b},{epoch}", "column 4 is no value"),
        (log_rows, "", "{k},{epoch},{a},{b},{v}", "column 4 is no value"),
        (contacts, "", "{a} {b} {t}", "column 3 only rises"),
        (contacts, "", "{a} {t} {b}", "column 2 only rises"),
        (contacts, "", "{a},{b},2024-03-04T{clock}", "column 3 holds times"),
        (contacts, "", "{a} {b} {t}.5", "column 3 holds fractions"),
        (contacts, "", "{t} {a} {b} -60", "what column 4 means"),
    ],
)
def test_a_refusal_lists_the_columns_and_an_option_that_works(tmp_path, read, header, row, cause):
    path = saved(tmp_path, table(header, row))
    refused = complaint(read, path)
    assert cause in refused
    assert ("The columns are 1 'time', 2 " if header else "the columns begin 1 ") in refused
    assert read(path, columns=suggested(refused)) == (ROWS if read is log_rows else CONTACTS)


def test_times_that_are_not_in_order_are_still_no_robots(tmp_path):
    rows = sorted((a, b, t) for t, a, b, _ in ROWS)
    path = saved(tmp_path, "".join(f"{a} {b} {t}\n" for a, b, t in rows))
    assert "column 3 has a new name in nearly every row" in complaint(contacts, path)


def test_slots_that_repeat_are_still_no_robots(tmp_path):
    rows = sorted((a, b, 28820 + t // 40 * 20) for t, a, b, _ in ROWS)
    path = saved(tmp_path, "".join(f"{a} {b} {t}\n" for a, b, t in rows))
    assert "column 3 counts in steps of 20" in complaint(contacts, path)


def test_a_table_sorted_by_robot_needs_no_header(tmp_path):
    rows = sorted(ROWS, key=lambda row: row[1])
    assert log_rows(saved(tmp_path, "".join("{},{},{},{}\n".format(*row) for row in rows))) == ROWS


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (log_rows, table("time,observer,subject,anomaly", "{t},{a},{b},{v}"), "no column holds"),
        (
            log_rows,
            table("time,observer,subject,dbm", "{t},{a},{b},-60"),
            "no column holds the value",
        ),
        (
            log_rows,
            table("hour,minute,sec,observer,subject,value", "9,{k},5,{a},{b},1"),
            "'hour' seems",
        ),
        (
            log_rows,
            table("date,hour,observer,subject,value", "2024-03-04,{k},{a},{b},1"),
            "'hour' seems",
        ),
        (log_rows, table("time,usec,observer,subject,value", "7,{k},{a},{b},1"), "'usec' seems"),
        (
            contacts,
            "day,t,i,j\n1,0,a,b\n1,40,a,c\n2,20,a,b",
            "line 4: the times start again for each 'day'",
        ),
        (contacts, "day,t,i,j\nMon,09:00,a,b\nTue,10:00,a,b", "line 3: the times start again"),
        (contacts, "t,i,j,state\n0,a,b,up\n40,a,b,down", "'state' holds events, not contacts"),
        (contacts, "time,start,end,i,j\n50,0,40,a,b", "begins at 'time' or at 'start'"),
        (contacts, "start,end,i,j\n0,,a,b", "line 2: the end is missing"),
        (contacts, "0 a b up\n40 a b down", "column 4 holds events"),
        (contacts, "start,i,j,bis\n0,a,b,40", "'bis' may be the end of a contact"),
        (contacts, "t,i,j,link_duration\n0,a,b,40", "'link_duration' may be the duration"),
        (contacts, "0,a,b\n20,a,c\nt,i,j\n40,a,b", "line 1: is a row, but the header is on line 3"),
        (readings, "legitimate,0.5\ntruth,value\nmalicious,0", "line 1: is a row"),
        (readings, "flag,value\n1,0.1\n0,0.9", "cannot tell which column is the truth"),
        (readings, "is_spoofed,p\n1,0.1\n0,0.9", "no column holds the truth"),
        (paths, "a,b\nsource,target\nb,c", "line 1: is a row"),
        (
            paths,
            "0,1,2\n1,2,3\n2,3,4\n3,4,1\n4,1,3",
            "column 2 and column 3 look more like the pair",
        ),
        (paths, "k,l,m\n7,1,2\n9,2,3", "cannot tell what 'm' means"),
        (log_rows, '[\n {"time": 1}\n]', "is one JSON list"),
        (log_rows, '{\n "time": 1\n}', "line 1: expected one JSON object on each line"),
        (
            log_rows,
            '{"t":1,"i":1,"j":2,"value":1}\n{"t":2,"i":1,"j":null,"value":1}',
            "line 2: the subject is missing",
        ),
        (log_rows, '{"t":1,"i":1,"j":2,"value":1,"value":0}', "line 1: a key is given twice"),
        (
            contacts,
            '{"t":1,"i":1,"j":2}\n' * 1000 + '{"t":1,"i":1,"j":2,"end":9}',
            "line 1001: has 'end'",
        ),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_nothing_that_changes_the_meaning_is_passed_over(tmp_path, read, text, cause):
    assert cause in complaint(read, saved(tmp_path, text))


def test_content_finds_the_columns_of_maps_and_sensor_files_too(tmp_path):
    assert readings(saved(tmp_path, "p,nature\n0.9,honest\n0.1,malicious")) == ([0.9], [0.1])
    text = "weight,leads_to,source\n5,b,a\n7,c,b"
    assert paths(saved(tmp_path, text)) == [("a", "b"), ("b", "c")]


def test_a_header_with_no_known_name_is_taken_in_the_usual_order_with_a_warning(tmp_path):
    path = saved(tmp_path, table("V1,V7,V8,V9", "{t},{a},{b},{v}"))
    assert log_rows(path) == ROWS
    swapped = log_rows(path, columns=suggested(read_log(path).notes[1]))
    assert swapped == [(t, b, a, v) for t, a, b, v in ROWS]


def test_the_user_overrules_the_header_by_name_or_by_number(tmp_path):
    path = saved(tmp_path, table("time,subject,observer,value,My Score", "{t},{a},{b},1,{v}"))
    assert log_rows(path, columns="observer=2, Subject=observer, value=my score") == ROWS
    lengths = saved(tmp_path, table("t,i,j,duration", "{t},{a},{b},500"))
    assert contacts(lengths, columns="duration=none") == CONTACTS


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("time=stmap", "there is no column 'stmap' (did you mean 'stamp'?) for the time"),
        ("time=9", "there is no column '9' for the time"),
        ("time=0", "there is no column '0' for the time"),
        ("observer=2,subject=2", "gives 'observer' two roles"),
        ("obsrever=2", "did you mean 'observer'?"),
    ],
)
def test_a_wrong_choice_of_columns(tmp_path, columns, cause):
    path = saved(tmp_path, table("stamp,observer,subject,value", "{t},{a},{b},{v}"))
    assert cause in complaint(log_rows, path, columns=columns)


def test_an_export_with_several_fields(tmp_path):
    head = "#datatype,string,long\n,result,table,_time,_value,_field,observer,subject"
    first = table(head, ",,0,2024-03-04T{clock}Z,-6{k},rssi,{a},{b}") * 90
    path = saved(tmp_path, first + "\n" + table(head, ",,1,2024-03-04T{clock}Z,{v},fit,{a},{b}"))
    assert "names the fields 'rssi', 'fit'; pick the readings" in complaint(log_rows, path)
    assert log_rows(path, columns="value=fit") == ROWS
    notes = read_log(path, options=table_options("value=fit")).notes
    assert "skipped the rows of the other fields: 'rssi'" in notes[1]


@pytest.mark.parametrize("mark", ["NA", "null", "None", "nan", "-1", "-1.0", "\\N", "?"])
def test_a_placeholder_is_no_robot_unless_the_user_says_so(tmp_path, mark):
    path = saved(tmp_path, table("t,observer,subject,value", "{t},{a},{b},{v}") + f"500,1,{mark},1")
    assert complaint(log_rows, path).startswith("line 14: ")
    assert log_rows(path, placeholders="skip") == ROWS
    assert log_rows(path, placeholders="keep") == [*ROWS, (500, "1", mark.removesuffix(".0"), 1)]


def test_rows_that_hold_no_reading_are_counted(tmp_path):
    text = table("__time,/odom/x,/v/observer,/v/subject,/v/value", "{t},,{a},{b},{v}\n{t}.5,3,,,")
    path = saved(tmp_path, text + "500,,1,,\n")
    assert complaint(log_rows, path) == "line 26: the subject is missing"
    assert log_rows(path, placeholders="skip") == ROWS
    assert read_log(path, options=table_options(placeholders="skip")).notes[1:] == (
        "data.txt: skipped 12 rows with other data only",
        "data.txt: skipped 1 row with a placeholder for a name",
    )


def test_many_negative_numbers_are_ids(tmp_path):
    assert len(paths(saved(tmp_path, "-1,-2\n-2,-3\n-3,7"))) == 3


def test_two_spellings_of_a_number_are_never_merged_silently(tmp_path):
    after_a_gap = load_map(saved(tmp_path, "source,target\n1,2.0\n2,3.0"))
    assert after_a_gap.names == ("1", "2", "3")
    assert "'2.0' on line 2 and '2' are taken as one site" in after_a_gap.notes[1]
    for text in ("1,1.1\n1.1,1.0", "1,2\n1.0,3\n2,3"):
        assert "'1.0' and '1' may be one site or two" in complaint(paths, saved(tmp_path, text))
    assert "rounded a long name" in complaint(paths, saved(tmp_path, "7,1.23457E+11"))


def test_each_reader_says_in_one_line_how_it_understood_the_file(tmp_path):
    log = saved(tmp_path, table("stamp,observer,peer,value,rssi", "{epoch}000,{a},{b},{v},-60"))
    assert read_log(log).notes == (
        "data.txt: columns time from 'stamp', observer, subject from 'peer', value (ignoring "
        "'rssi'); times are milliseconds since 1970, and span 110 s from 2024-03-04T09:00:00Z; "
        "12 readings among 4 robots",
    )
    assert read_trace(saved(tmp_path, table("", "{clock} {a} {b}"))).notes == (
        "data.txt: no header, so time from column 1, i from column 2, j from column 3; times are "
        "times of day, and span 110 s from 09:00:00; 4 robots have 12 contacts in 12 steps of 10 s",
    )
    assert read_labelled(saved(tmp_path, "label,value\n1,1\n0,0")).notes == (
        "data.txt: columns truth from 'label', value; 1 legitimate and 1 malicious readings",
    )
    assert load_map(saved(tmp_path, "source,to\na,b")).notes == (
        "data.txt: an edge list; columns source, target from 'to'; 2 sites and 1 path",
    )


def test_one_option_serves_every_table_of_a_scenario(tmp_path):
    saved(tmp_path, "flag,p\n1,0.9\n0,0.1", "sensor.csv")
    saved(tmp_path, "7,a,b\n9,b,c", "map.csv")
    text = (
        'map = "map.csv"\nsensor = "sensor.csv"\ncolumns = {source = 2, target = 3, truth = "flag"}'
    )
    experiment = load_experiment(load_scenario(saved(tmp_path, text)))
    assert experiment.site_map.names == ("a", "b", "c")
    assert experiment.sensor.read(True, 0.5) == 0.9
    for unused in ({"columns": "time=1"}, {"time_unit": "ms"}, {"trace_step": 5}):
        with pytest.raises(InputError, match="is for a t"):
            load_experiment(load_scenario(**unused))


def test_the_commands_take_the_options(tmp_path):
    path = saved(tmp_path, table("", "{a},{b},{t}000,{v}") + "1,NA,5000,1\n")
    skip = ["--placeholders", "skip"]
    assert crowdvet_json("map", path, "--columns", "source=2,target=1", *skip)["edges"] == 6
    options = ["--columns", "time=3,observer=1,subject=2", "--time-unit", "ms", *skip]
    assert crowdvet_json("vet", path, *options)["window"] == 60
    result = crowdvet(
        "simulate", "--trace", path, *options, "--trace-step", 30, "--trials", 1, "--json"
    )
    assert "in 4 steps of 30 s" in json.loads(result.stdout)["notes"][0]


# For each reader, each column's usual name, another known name, and an unknown one.
NAMES = {
    log_rows: [
        ("time", "stamp", "when"),
        ("observer", "field.observer", "me"),
        ("subject", "peer", "it"),
        ("value", "Value #A", "p"),
    ],
    contacts: [("t", "datetime", "when"), ("i", "node_a", "left"), ("j", "node_b", "right")],
    readings: [("truth", "label", "nature"), ("value", "score", "p")],
    paths: [("source", "from", "left"), ("target", "to", "right")],
}
OTHER_COLUMNS = {
    "seq": lambda rng, k: k,
    "counter": lambda rng, k: k + 1,
    "received": lambda rng, k: 1709550000 + 3 * k,
    "logged": lambda rng, k: f"2024-03-05T10:{k:02}:00",
    "quality": lambda rng, k: round(rng.random(), 2),
    "rssi": lambda rng, k: rng.randint(-90, -40),
    "floor": lambda rng, k: rng.randint(1, 4),
    "ok": lambda rng, k: rng.randint(0, 1),
    "room": lambda rng, k: rng.choice(["hall", "lab"]),
    "relay": lambda rng, k: f"r{rng.randint(1, 4)}",
}


def clean_columns(read, rng):
    rows, prefix = rng.randint(12, 40), rng.choice(["", "r"])
    pairs = [*PAIRS[:6], *(rng.sample("12345", 2) for _ in range(rows - 6))]
    ends = [[prefix + pair[side] for pair in pairs] for side in (0, 1)]
    write = rng.choice(["{}", "17095428{:02}", "2024-03-04 09:{:02}:00", "{}.5", "{}0"]).format
    times = [write(k) for k in rng.choice([range(rows), rng.sample(range(rows), rows)])]
    values = [round(rng.random(), 3) for _ in range(rows)]
    natures = rng.choice([("1", "0"), ("legitimate", "malicious")])
    truths = [natures[k % 2] for k in range(rows)]
    kinds = {log_rows: [times, *ends, values], contacts: [times, *ends], readings: [truths, values]}
    return kinds.get(read, ends)


def written(folder, columns):
    rows = zip(*([name, *cells] for name, cells in columns), strict=True)
    return saved(folder, "".join(",".join(map(str, row)) + "\n" for row in rows))


@pytest.mark.parametrize("read", NAMES)
@settings(max_examples=150, derandomize=True)
@given(rng=st.randoms(use_true_random=True))
def test_shuffled_renamed_or_joined_columns_give_the_clean_result_or_a_refusal(tmp_path, read, rng):
    cells = clean_columns(read, rng)
    clean = read(written(tmp_path, [(n[0], c) for n, c in zip(NAMES[read], cells, strict=True)]))
    spellings = [rng.randrange(3) for _ in cells]
    if read is log_rows and min(spellings) == 2:
        spellings[0] = 1  # With no known name, nothing can tell an observer from its subject.
    columns = [(n[s], c) for n, s, c in zip(NAMES[read], spellings, cells, strict=True)]
    for name in rng.sample(sorted(OTHER_COLUMNS), rng.randint(0, 3)):
        columns.append((name, [OTHER_COLUMNS[name](rng, k) for k in range(len(cells[0]))]))
    rng.shuffle(columns)
    try:
        found = read(written(tmp_path, columns))
    except InputError as error:
        assert max(spellings) == 2, "known names are always enough"
        assert "--columns" in str(error)
    else:
        assert found == clean
