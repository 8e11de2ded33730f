"""The moves of `world.physics` and of the attacks that steer, for kernels."""

from numpy import uint64

from crowdvet.simulator.kernels.compiler import count_bits, expanded, inlined, lowest_bit
from crowdvet.simulator.kernels.inputs import HIDES, SHIES, STALKS, Array, Inputs, Positions
from crowdvet.simulator.kernels.rng import (
    ONE,
    WALK,
    Word,
    below,
    first_mix,
    int64,
    second_mix,
    step_key,
)
from crowdvet.world.attacks import SHY_WORTH_AT, SHY_WORTH_BELOW, SHY_WORTH_PAST

_UNKNOWN = -1


@inlined
def place(inputs: Inputs, positions: Positions, key: Word) -> None:
    """Step 0, in which nobody meets."""
    start, sites = step_key(key, WALK, 0), len(inputs.first_exit) - 1
    for robot in range(len(inputs.truth)):
        for word in range(positions.crowds.shape[2]):
            positions.crowds[0, positions.sites[0, robot], word] = 0
        positions.sites[0, robot] = below(
            second_mix(first_mix(start + inputs.bodies[robot])), sites
        )
    gather(positions, int64(0))
    for mover in range(len(inputs.steering)):
        move_mode = inputs.move_modes[inputs.steering[mover]]
        for word in range(positions.sought.shape[1]):
            positions.sought[mover, word] = positions.at_quota[mover, word] = positions.avoided[
                mover, word
            ] = 0
        marked = positions.avoided if move_mode == HIDES else positions.sought
        for row in range(1 if move_mode == STALKS else len(inputs.legitimate)):
            other = inputs.legitimate[row]
            marked[mover, other >> 6] |= ONE << uint64(other & 63)
            positions.read_by[mover, other] = 0


@inlined
def walk(inputs: Inputs, positions: Positions, key: Word, step: int) -> None:
    """Move every robot at random from its site in the step before."""
    ring = len(positions.sites) - 1
    before, now = positions.sites[(step - 1) & ring], positions.sites[step & ring]
    crowds, draws, moves = positions.crowds[step & ring], positions.draws, step_key(key, WALK, step)
    if crowds.size <= len(now):
        for word in range(crowds.shape[1]):
            for at in range(len(crowds)):
                crowds[at, word] = 0
    else:
        for robot in range(len(now)):
            crowds[now[robot], robot >> 6] = 0
    for robot in range(len(now)):
        draws[robot] = first_mix(moves + inputs.bodies[robot])
    for robot in range(len(now)):
        bits = second_mix(draws[robot])
        # How far along its site's exits, in 32 binary places. The last exit is to stay.
        draws[robot] = bits >> uint64(32) if bits & ONE else ONE << uint64(32)
    for robot in range(len(now)):
        site = before[robot]
        first = uint64(inputs.first_exit[site])
        others = inputs.first_exit[site + ONE] - first - ONE
        now[robot] = inputs.exits[first + (draws[robot] * others >> uint64(32))]


@inlined
def gather(positions: Positions, step: int) -> None:
    """Note who is at each site, once all have moved."""
    now = step & (len(positions.sites) - 1)
    sites, crowds = positions.sites[now], positions.crowds[now]
    for word in range(crowds.shape[1]):
        bit = ONE
        for robot in range(64 * word, min(64 * word + 64, len(sites))):
            crowds[sites[uint64(robot)], word] |= bit
            bit += bit


@expanded
def advance(inputs: Inputs, positions: Positions, key: Word, step: int) -> None:
    move_all(inputs, positions, key, step)
    gather(positions, step)


@expanded
def move_all(inputs: Inputs, positions: Positions, key: Word, step: int) -> None:
    """Without `gather`, which robots that steer need before the next step."""
    walk(inputs, positions, key, step)
    if len(inputs.steering):
        _steer(inputs, positions, step)


@inlined
def _steer(inputs: Inputs, positions: Positions, step: int) -> None:
    ring = len(positions.sites) - 1
    sites, crowds = positions.sites[(step - 1) & ring], positions.crowds[(step - 1) & ring]
    occupied = 0
    for row in range(len(inputs.legitimate)):
        site = sites[inputs.legitimate[row]]
        positions.occupied[occupied] = site
        occupied += positions.wanted[site] == 0
        positions.wanted[site] = 1
    for mover in range(len(inputs.steering)):
        robot = inputs.steering[mover]
        positions.chosen[inputs.move_modes[robot], sites[robot]] = _UNKNOWN
    for mover in range(len(inputs.steering)):
        robot = inputs.steering[mover]
        move_mode, here = inputs.move_modes[robot], int64(sites[robot])
        if move_mode == SHIES and step > 1:
            _remember_meetings(inputs, positions, crowds[here], mover, step - 1)
        if move_mode == SHIES or positions.chosen[move_mode, here] == _UNKNOWN:
            has_goal = _weigh_sites(positions, crowds, mover, occupied)
            positions.chosen[move_mode, here] = _choose(
                inputs, positions, move_mode, here, has_goal
            )
        positions.sites[step & ring, robot] = positions.chosen[move_mode, here]
    for index in range(occupied):
        positions.worth_at[positions.occupied[index]] = 0
        positions.wanted[positions.occupied[index]] = 0


@inlined
def _remember_meetings(
    inputs: Inputs, positions: Positions, crowd: Array, mover: int, step: int
) -> None:
    """Bring a shy robot's sets up to date with its meetings in `step`."""
    for word in range(len(crowd)):
        if step > inputs.last_reading_step:
            positions.sought[mover, word] &= ~crowd[word]
            continue
        past, reached = crowd[word] & positions.at_quota[mover, word], uint64(0)
        # Readings past the quota need no counting: it is at least the minimum.
        counting = crowd[word] & positions.sought[mover, word]
        while counting:
            bit = lowest_bit(counting)
            counting &= counting - ONE
            other = uint64(word * 64 + bit)
            positions.read_by[mover, other] += 1
            reached |= uint64(positions.read_by[mover, other] == inputs.shy_quota) << uint64(bit)
        positions.sought[mover, word] ^= reached
        positions.at_quota[mover, word] ^= reached | past
        positions.avoided[mover, word] |= past
    if step == inputs.last_reading_step:
        for word in range(len(crowd)):
            positions.sought[mover, word] = positions.at_quota[mover, word] = positions.avoided[
                mover, word
            ] = 0
        for row in range(len(inputs.legitimate)):
            voter = inputs.legitimate[row]
            may_trust = positions.read_by[mover, voter] >= inputs.min_readings
            positions.sought[mover, voter >> 6] |= uint64(may_trust) << uint64(voter & 63)


@inlined
def _weigh_sites(positions: Positions, crowds: Array, mover: int, occupied: int) -> bool:
    """Note what meeting the robots at each site is worth to this one. Is any of them wanted?"""
    has_goal = False
    for index in range(occupied):
        site, sought, at_quota, avoided = positions.occupied[index], 0, 0, 0
        for word in range(crowds.shape[1]):
            sought += count_bits(crowds[site, word] & positions.sought[mover, word])
            at_quota += count_bits(crowds[site, word] & positions.at_quota[mover, word])
            avoided += count_bits(crowds[site, word] & positions.avoided[mover, word])
        # A hider and a shy robot that votes have one set each, so only the sign matters to them.
        positions.worth_at[site] = (
            SHY_WORTH_BELOW * sought + SHY_WORTH_AT * at_quota + SHY_WORTH_PAST * avoided
        )
        positions.wanted[site] = sought > 0
        has_goal |= sought > 0
    return has_goal


@inlined
def _choose(inputs: Inputs, positions: Positions, move_mode: int, here: int, has_goal: bool) -> int:
    move, tied = here, True
    if move_mode != STALKS:
        move, tied = _best_move(inputs, positions, here)
    if tied and has_goal:  # The way to the goal is dear to find, and only ever breaks a tie.
        preferred = _towards(inputs, positions, here)
        if move_mode == STALKS or _expected(inputs, positions, preferred) == _expected(
            inputs, positions, move
        ):
            return preferred
    return move


@inlined
def _towards(inputs: Inputs, positions: Positions, here: int) -> int:
    """`steering.towards`, for the wanted sites. There is one, and the map is connected."""
    positions.queue[0], positions.first_move[here] = here, here
    goal, visited, queued = here, 0, 1
    while not positions.wanted[goal]:
        site = positions.queue[visited]
        for way in range(inputs.first_exit[site], inputs.first_exit[site + ONE]):
            other = inputs.exits[way]
            if positions.first_move[other] == _UNKNOWN:
                positions.first_move[other] = (
                    positions.first_move[site] if visited else int64(other)
                )
                positions.queue[queued] = other
                queued += 1
                if positions.wanted[other]:
                    goal = int64(other)
                    break
        visited += 1
    move = int64(positions.first_move[goal])
    for index in range(queued):
        positions.first_move[positions.queue[index]] = _UNKNOWN
    return move


@inlined
def _best_move(inputs: Inputs, positions: Positions, here: int) -> tuple[int, bool]:
    """`steering.best_move` with no site preferred, and whether another move is as good."""
    best, best_worth, tied = here, _expected(inputs, positions, here), False
    for choice in range(int64(inputs.first_exit[here]), int64(inputs.first_exit[here + 1]) - 1):
        site = int64(inputs.exits[uint64(choice)])
        worth = _expected(inputs, positions, site)
        tied = (worth == best_worth) | (tied & (worth < best_worth))
        best = site if worth > best_worth else best
        best_worth = max(worth, best_worth)
    return best, tied


@inlined
def _expected(inputs: Inputs, positions: Positions, site: int) -> int:
    """The mean worth of the meetings at a site in the next step."""
    worth = 0
    for way in range(inputs.first_exit[uint64(site)], inputs.first_exit[uint64(site + 1)]):
        worth += positions.worth_at[inputs.exits[way]] * inputs.arrival_chance[way]
    return worth
