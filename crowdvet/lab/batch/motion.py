"""The moves of `world.physics` and of the attacks that steer, for kernels."""

from numpy import uint64

from crowdvet.lab.batch.arena import HIDES, SHIES, STALKS, Arena, Array, Floor
from crowdvet.lab.batch.compiler import count_bits, lowest_bit, part
from crowdvet.lab.batch.draws import ONE, WALK, Word, below, fold, int64, step_key
from crowdvet.world.attacks import SHY_WORTH_AT, SHY_WORTH_BELOW, SHY_WORTH_PAST

_UNKNOWN = -1


@part
def place(arena: Arena, floor: Floor, key: Word) -> None:
    """Step 0, in which nobody meets."""
    start, sites = step_key(key, WALK, 0), len(arena.first_exit) - 1
    for robot in range(len(arena.truth)):
        for word in range(floor.crowds.shape[2]):
            floor.crowds[0, floor.sites[0, robot], word] = 0
        floor.sites[0, robot] = below(fold(start, uint64(arena.bodies[robot])), sites)
    gather(floor, int64(0))
    for mover in range(len(arena.steering)):
        gait = arena.gaits[arena.steering[mover]]
        for word in range(floor.sought.shape[1]):
            floor.sought[mover, word] = floor.dreaded[mover, word] = floor.shunned[mover, word] = 0
        marked = floor.shunned if gait == HIDES else floor.sought
        for row in range(1 if gait == STALKS else len(arena.legitimate)):
            other = arena.legitimate[row]
            marked[mover, other >> 6] |= ONE << uint64(other & 63)
            floor.read_by[mover, other] = 0


@part
def walk(arena: Arena, floor: Floor, key: Word, step: int) -> None:
    """Move every robot at random from its site in the step before."""
    ring = len(floor.sites) - 1
    before, now, moves = uint64((step - 1) & ring), uint64(step & ring), step_key(key, WALK, step)
    for robot in range(len(arena.truth)):
        floor.crowds[now, floor.sites[now, robot], robot >> 6] = 0
        site = floor.sites[before, robot]
        first = int64(arena.first_exit[site])
        others = int64(arena.first_exit[site + ONE]) - first - 1
        bits = fold(moves, uint64(arena.bodies[robot]))
        # Arithmetic, because a branch on a coin toss is mispredicted half the time.
        exit_taken = others + (int64(bits) & 1) * (below(bits, others) - others)
        floor.sites[now, robot] = arena.exits[uint64(first + exit_taken)]


@part
def gather(floor: Floor, step: int) -> None:
    """Note who is at each site, once all have moved."""
    now = uint64(step & (len(floor.sites) - 1))
    for robot in range(floor.sites.shape[1]):
        floor.crowds[now, floor.sites[now, robot], robot >> 6] |= ONE << uint64(robot & 63)


@part
def advance(arena: Arena, floor: Floor, key: Word, step: int) -> None:
    walk(arena, floor, key, step)
    if len(arena.steering):
        _steer(arena, floor, step)
    gather(floor, step)


@part
def _steer(arena: Arena, floor: Floor, step: int) -> None:
    ring = len(floor.sites) - 1
    sites, crowds = floor.sites[(step - 1) & ring], floor.crowds[(step - 1) & ring]
    occupied = 0
    for row in range(len(arena.legitimate)):
        site = sites[arena.legitimate[row]]
        floor.occupied[occupied] = site
        occupied += floor.wanted[site] == 0
        floor.wanted[site] = 1
    for mover in range(len(arena.steering)):
        robot = arena.steering[mover]
        floor.chosen[arena.gaits[robot], sites[robot]] = _UNKNOWN
    for mover in range(len(arena.steering)):
        robot = arena.steering[mover]
        gait, here = arena.gaits[robot], int64(sites[robot])
        if gait == SHIES and step > 1:
            _remember_meetings(arena, floor, crowds[here], mover, step - 1)
        if gait == SHIES or floor.chosen[gait, here] == _UNKNOWN:
            has_goal = _weigh_sites(floor, crowds, mover, occupied)
            floor.chosen[gait, here] = _choose(arena, floor, gait, here, has_goal)
        floor.sites[step & ring, robot] = floor.chosen[gait, here]
    for index in range(occupied):
        floor.worth_at[floor.occupied[index]] = 0
        floor.wanted[floor.occupied[index]] = 0


@part
def _remember_meetings(arena: Arena, floor: Floor, crowd: Array, mover: int, step: int) -> None:
    """Bring a shy robot's sets up to date with its meetings in `step`."""
    for word in range(len(crowd)):
        if step > arena.last_reading_step:
            floor.sought[mover, word] &= ~crowd[word]
            continue
        past, reached = crowd[word] & floor.dreaded[mover, word], uint64(0)
        # Readings past the quota need no counting: it is at least the minimum.
        counting = crowd[word] & floor.sought[mover, word]
        while counting:
            bit = lowest_bit(counting)
            counting &= counting - ONE
            other = uint64(word * 64 + bit)
            floor.read_by[mover, other] += 1
            reached |= uint64(floor.read_by[mover, other] == arena.shy_quota) << uint64(bit)
        floor.sought[mover, word] ^= reached
        floor.dreaded[mover, word] ^= reached | past
        floor.shunned[mover, word] |= past
    if step == arena.last_reading_step:
        for word in range(len(crowd)):
            floor.sought[mover, word] = floor.dreaded[mover, word] = floor.shunned[mover, word] = 0
        for row in range(len(arena.legitimate)):
            voter = arena.legitimate[row]
            may_trust = floor.read_by[mover, voter] >= arena.min_readings
            floor.sought[mover, voter >> 6] |= uint64(may_trust) << uint64(voter & 63)


@part
def _weigh_sites(floor: Floor, crowds: Array, mover: int, occupied: int) -> bool:
    """Note what meeting the robots at each site is worth to this one. Is any of them wanted?"""
    has_goal = False
    for index in range(occupied):
        site, sought, dreaded, shunned = floor.occupied[index], 0, 0, 0
        for word in range(crowds.shape[1]):
            sought += count_bits(crowds[site, word] & floor.sought[mover, word])
            dreaded += count_bits(crowds[site, word] & floor.dreaded[mover, word])
            shunned += count_bits(crowds[site, word] & floor.shunned[mover, word])
        # A hider and a shy robot that votes have one set each, so only the sign matters to them.
        floor.worth_at[site] = (
            SHY_WORTH_BELOW * sought + SHY_WORTH_AT * dreaded + SHY_WORTH_PAST * shunned
        )
        floor.wanted[site] = sought > 0
        has_goal |= sought > 0
    return has_goal


@part
def _choose(arena: Arena, floor: Floor, gait: int, here: int, has_goal: bool) -> int:
    move, tied = here, True
    if gait != STALKS:
        move, tied = _best_move(arena, floor, here)
    if tied and has_goal:  # The way to the goal is dear to find, and only ever breaks a tie.
        preferred = _towards(arena, floor, here)
        if gait == STALKS or _expected(arena, floor, preferred) == _expected(arena, floor, move):
            return preferred
    return move


@part
def _towards(arena: Arena, floor: Floor, here: int) -> int:
    """`steering.towards`, for the wanted sites. There is one, and the map is connected."""
    floor.queue[0], floor.first_move[here] = here, here
    goal, visited, queued = here, 0, 1
    while not floor.wanted[goal]:
        site = floor.queue[visited]
        for way in range(arena.first_exit[site], arena.first_exit[site + ONE]):
            other = arena.exits[way]
            if floor.first_move[other] == _UNKNOWN:
                floor.first_move[other] = floor.first_move[site] if visited else int64(other)
                floor.queue[queued] = other
                queued += 1
                if floor.wanted[other]:
                    goal = int64(other)
                    break
        visited += 1
    move = int64(floor.first_move[goal])
    for index in range(queued):
        floor.first_move[floor.queue[index]] = _UNKNOWN
    return move


@part
def _best_move(arena: Arena, floor: Floor, here: int) -> tuple[int, bool]:
    """`steering.best_move` with no site preferred, and whether another move is as good."""
    best, best_worth, tied = here, _expected(arena, floor, here), False
    for choice in range(int64(arena.first_exit[here]), int64(arena.first_exit[here + 1]) - 1):
        site = int64(arena.exits[uint64(choice)])
        worth = _expected(arena, floor, site)
        tied = (worth == best_worth) | (tied & (worth < best_worth))
        best = site if worth > best_worth else best
        best_worth = max(worth, best_worth)
    return best, tied


@part
def _expected(arena: Arena, floor: Floor, site: int) -> int:
    """The mean worth of the meetings at a site in the next step."""
    worth = 0
    for way in range(arena.first_exit[uint64(site)], arena.first_exit[uint64(site + 1)]):
        worth += floor.worth_at[arena.exits[way]] * arena.arrival_chance[way]
    return worth
