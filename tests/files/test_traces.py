import pytest

from crowdvet.world.traces import read_trace
from tests.support.needs import shared
from tests.support.saving import ANY_FILE, ANY_TABLE, complaint, saved

SLOTS = "t,i,j\n140,15,9\n160,9,15\n220,100,15\n"
LINKS = "0.5 CONN 15 9 up\n39.5 CONN 9 15 down\n81.0 CONN 100 15 up\n90.25 CONN 15 100 down\n"
NAMES, CONTACTS = ("9", "15", "100"), [[1, 0, 1], [2, 0, 1], [5, 1, 2]]


def contents(folder, content):
    trace = read_trace(saved(folder, content))
    return trace.names, trace.contacts.tolist(), trace.step_length


@pytest.mark.parametrize("way", ANY_TABLE)
def test_slots_however_they_were_saved(tmp_path, way):
    assert contents(tmp_path, ANY_TABLE[way](SLOTS)) == (NAMES, CONTACTS, 20)


@pytest.mark.parametrize("way", ANY_FILE)
def test_link_events_however_they_were_saved(tmp_path, way):
    assert contents(tmp_path, ANY_FILE[way](LINKS)) == (NAMES, CONTACTS, 20)


@pytest.mark.parametrize(
    "text",
    [
        "140 15 9\n160 9 15\n220 100 15\n",
        "220\t100\t15\t5A\t3B\n140\t15\t9\t3B\t1A\n160\t9\t15\t1A\t3B\n160\t15\t9\t3B\t1A\n",
        "# Office, day 1\n140  15  9\n160 9 15\n160 9 9\n220 100 15",
        "Run 4\n" + LINKS.replace(" ", ";").replace(".", ",").upper(),
        LINKS + "12 C M1 9 15 500\n",
    ],
)
def test_other_spellings_of_the_same_contacts(tmp_path, text):
    assert contents(tmp_path, text) == (NAMES, CONTACTS, 20)


def test_unpaired_link_events_are_reported(tmp_path):
    trace = read_trace(saved(tmp_path, "0 CONN a b up\n60 CONN a c down\n"))
    assert trace.contacts.tolist() == [[1, 0, 1], [2, 0, 1], [3, 0, 1]]
    assert "dropped 1 down event" in trace.notes[1]
    assert "1 link with no down event" in trace.notes[2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("20 1 2\n40 1\n60 1 2", "line 2: the j is missing"),
        ("1 2 20 40\n1 3 20 60", "line 1: cannot tell what column 4 means"),
        ("20 1 2,\n40 1 3,", "line 1: the cells are separated in more than one way"),
        ("20 1 1", "has no contact between two robots"),
        ("0 CONN a b up\n5 CONN a b sideways", "line 2: expected `time CONN a b up|down`"),
        ("0 CONN a b up\n2e8 CONN a b down", "more steps of contact than the limit"),
        ("0 1 2\n1e17 1 2", "the times span more than"),
    ],
)
def test_a_bad_trace_gets_its_cause(tmp_path, text, cause):
    assert complaint(read_trace, saved(tmp_path, text)).startswith(cause)


@pytest.mark.parametrize(
    ("file", "people", "rows"),
    [("workplace_InVS_tij.dat.zip", 92, 9_827), ("workplace_InVS15_tij.dat.gz", 217, 78_249)],
)
def test_the_public_office_traces(file, people, rows):
    trace = read_trace(shared(f"data/contacts/{file}"))
    assert (len(trace.names), len(trace.contacts), trace.step_length) == (people, rows, 20)
