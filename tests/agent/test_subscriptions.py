"""Which topics a robot follows as a site gets noisy, and quiet again."""

import pytest

from crowdvet.net.topics import Topics
from crowdvet_agent.connection import Connection
from crowdvet_agent.subscriptions import Subscriptions

TOPICS = Topics("a" * 16)
CROWD = [f"r{number}" for number in range(10, 30)]


class Listener:
    def __init__(self):
        self.subscriptions = Subscriptions(
            Connection("r1", None, TOPICS, self, None, broker_vouches=True)
        )

    def follow(self, topics):
        self.following = {topic.partition("/site/")[2] for topic in topics} - {""}

    def step(self, sites, wanted=(), spoke=(), messages=0):
        for _ in range(messages):
            self.subscriptions.count_message()
        self.subscriptions.end_step(spoke)
        self.subscriptions.update(sites, frozenset(wanted))
        return self.following


@pytest.fixture
def robot():
    listener = Listener()
    assert listener.step([0, 0]) == {"0/+"}
    return listener


def test_reports_that_it_wants_are_no_noise(robot):
    robot.step([0, 0], CROWD)
    assert robot.step([0, 1], CROWD, spoke=CROWD, messages=len(CROWD)) == {"0/+", "1/+"}


@pytest.mark.parametrize("noise", [{"spoke": CROWD}, {"messages": 20}], ids=["crowd", "flood"])
def test_after_noise_it_joins_the_next_site_by_name_and_leaves_this_one_as_it_is(robot, noise):
    assert robot.step([0, 1], ["r2", "r3"], **noise) == {"0/+", "1/r2", "1/r3"}


def test_with_nobody_to_hear_it_gets_away_from_a_flood_without_moving(robot):
    assert robot.step([0, 0], messages=20) == set()
    assert robot.step([0, 0], ["r2"]) == {"0/r2"}


def test_during_a_stay_names_are_only_added(robot):
    robot.step([0, 1], ["r2", "r3"], spoke=CROWD)
    for _ in range(50):
        assert robot.step([1, 1], ["r3", "r4"]) == {"1/r2", "1/r3", "1/r4"}


def test_once_it_is_quiet_it_joins_whole_sites_again(robot):
    robot.step([0, 1], ["r2"], spoke=CROWD)
    for _ in range(20):
        robot.step([1, 1], ["r2"])
    assert robot.step([1, 2], ["r2"]) == {"1/r2", "2/+"}


def test_after_giving_up_names_it_joins_whole_sites_despite_noise(robot):
    robot.step([0, 1], ["r2"], spoke=CROWD)
    robot.subscriptions.follow_whole_sites()
    assert robot.following == {"0/+", "1/+"}
    assert robot.step([1, 2], ["r2"], spoke=CROWD) == {"1/+", "2/+"}
