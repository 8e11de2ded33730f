"""The sizes past which an experiment is refused."""

ROBOTS_MAX = 4_096
LIVE_ROBOTS_MAX = 256
LIVE_EDGES_MAX = 50_000  # An intruder is sent the map in one message.
SITES_MAX = 10_000
EDGES_MAX = 200_000
WINDOW_STEPS_MAX = 50_000_000
DELAY_STEPS_MAX = 32
SEED_MAX = 2**53 - 1  # The largest that every JSON reader keeps exact.
SCENARIO_FILE_BYTES_MAX = 64 * 1024

EXACT_WALK_SITES_MAX = 1_500  # Larger maps get estimates of their walk times.

# A file's size is taken after unpacking.
MAP_FILE_BYTES_MAX = 32 * 2**20
SENSOR_FILE_BYTES_MAX = 32 * 2**20
TRACE_FILE_BYTES_MAX = 128 * 2**20
LOG_FILE_BYTES_MAX = 256 * 2**20
UNPACKING_RATIO_MAX = 200
DOCUMENT_VALUES_MAX = 2_000_000  # In JSON, YAML or XML, where an element counts as four.
DOCUMENT_LIST_ITEMS_MAX = 500_000
YAML_ALIASED_VALUES_MAX = 200_000  # Written out. Every 16 characters of a text count as one.
MAP_VERTICES_MAX = 100_000  # In a file, whose largest piece may still be within SITES_MAX.
DOCUMENT_DEPTH_MAX = 100
TABLE_LINES_MAX = 5_000_000
NAME_CHARACTERS_MAX = 200
RECORDED_ROBOTS_MAX = 1_024  # In a trace or a log.
TRACE_CONTACTS_MAX = 5_000_000

TRIALS_MAX = 1_000_000
REPRODUCTION_TRIALS_MAX = 10_000
WORKERS_MAX = 256
ROUND_EVENTS_MAX = 20_000_000_000  # Moves and readings in one simulated round: minutes of work.
SIMULATED_REPORTS_BYTES_MAX = 2**30  # Under `continuous`, each robot keeps every other's report.
SWEEP_POINTS_MAX = 10_000
SWEEP_JOURNAL_BYTES_MAX = 64 * 2**20
