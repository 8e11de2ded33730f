"""The sizes past which an experiment is refused."""

ROBOTS_MAX = 4_096
LIVE_ROBOTS_MAX = 256
SITES_MAX = 10_000
EDGES_MAX = 200_000
WINDOW_STEPS_MAX = 50_000_000
DELAY_STEPS_MAX = 32
SEED_MAX = 2**53 - 1  # The largest that every JSON reader keeps exact.
SCENARIO_FILE_BYTES_MAX = 64 * 1024

EXACT_WALK_SITES_MAX = 1_500  # Larger maps get estimates of their walk times.
