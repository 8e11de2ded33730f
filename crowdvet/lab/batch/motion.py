"""The moves of `world.physics` and of the attacks that steer, for kernels."""

from numpy import int64, uint64

from crowdvet.lab.batch.arena import HIDES, SHIES, Arena, Array, Floor
from crowdvet.lab.batch.compiler import part
from crowdvet.lab.batch.draws import ONE, WALK, Word, below, fold, step_key
from crowdvet.world.attacks import SHY_WORTH_AT, SHY_WORTH_BELOW, SHY_WORTH_PAST

_UNKNOWN = -1


@part
def place(arena: Arena, floor: Floor, key: Word) -> None:
    """Step 0. No crowd is noted, because nobody has met yet."""
    start, sites = step_key(key, WALK, 0), len(arena.first_exit) - 1
    for robot in range(len(arena.truth)):
        for word in range(floor.crowds.shape[2]):
            floor.crowds[0, floor.sites[0, robot], word] = 0
        floor.sites[0, robot] = below(fold(start, uint64(arena.bodies[robot])), sites)
    for mover in range(len(arena.steering)):
        for row in range(len(arena.legitimate)):
            floor.read_by[mover, row] = 0
            floor.voted_to[mover, row] = 0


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
    sites = floor.sites[(step - 1) & ring]
    for mover in range(len(arena.steering)):
        robot = arena.steering[mover]
        floor.chosen[arena.gaits[robot], sites[robot]] = _UNKNOWN
    for mover in range(len(arena.steering)):
        robot = arena.steering[mover]
        gait, here = arena.gaits[robot], int64(sites[robot])
        if gait == SHIES or floor.chosen[gait, here] == _UNKNOWN:
            floor.chosen[gait, here] = _choose(arena, floor, sites, mover, step)
        floor.sites[step & ring, robot] = floor.chosen[gait, here]


@part
def _choose(arena: Arena, floor: Floor, sites: Array, mover: int, step: int) -> int:
    gait, here = arena.gaits[arena.steering[mover]], int64(sites[arena.steering[mover]])
    has_goal = gait != HIDES
    if gait == SHIES:
        has_goal = _weigh_shyly(arena, floor, sites, mover, step)
    elif gait == HIDES:
        for row in range(len(arena.legitimate)):
            floor.worth_at[sites[arena.legitimate[row]]] -= 1
    else:
        floor.wanted[sites[arena.legitimate[0]]] = 1
    move = _towards(arena, floor, here) if has_goal else here
    if gait == SHIES or gait == HIDES:
        move = _best_move(arena, floor, here, move)
    for row in range(len(arena.legitimate)):
        site = sites[arena.legitimate[row]]
        floor.worth_at[site] = 0
        floor.wanted[site] = 0
    return move


@part
def _weigh_shyly(arena: Arena, floor: Floor, sites: Array, mover: int, step: int) -> bool:
    """Note the meetings of the step before, and what the next is worth. Is any wanted?"""
    here, any_wanted = sites[arena.steering[mover]], False
    was_voting, voting = step - 1 > arena.last_reading_step, step > arena.last_reading_step
    for row in range(len(arena.legitimate)):
        site = sites[arena.legitimate[row]]
        met = (site == here) & (step > 1)
        if was_voting:
            floor.voted_to[mover, row] |= met
        else:
            floor.read_by[mover, row] += met
        readings = floor.read_by[mover, row]
        if voting:
            worth = 1 * ((readings >= arena.min_readings) & (floor.voted_to[mover, row] == 0))
        else:
            worth = (
                SHY_WORTH_BELOW * (readings < arena.shy_quota)
                + SHY_WORTH_AT * (readings == arena.shy_quota)
                + SHY_WORTH_PAST * (readings > arena.shy_quota)
            )
        floor.worth_at[site] += worth
        floor.wanted[site] |= worth > 0
        any_wanted |= worth > 0
    return any_wanted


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
def _best_move(arena: Arena, floor: Floor, here: int, preferred: int) -> int:
    """`steering.best_move`. The two lowest bits of a rank settle the ties."""
    best, best_rank = here, -(1 << 62)
    for choice in range(arena.first_exit[here], arena.first_exit[here + 1]):
        site, expected = arena.exits[choice], 0
        for way in range(arena.first_exit[site], arena.first_exit[site + ONE]):
            expected += floor.worth_at[arena.exits[way]] * arena.arrival_chance[way]
        rank = 4 * expected + 2 * (site == preferred) + (site == here)
        best = int64(site) if rank > best_rank else best
        best_rank = max(rank, best_rank)
    return best
