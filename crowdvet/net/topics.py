"""Topic names. They hold ids and site numbers only, never a user's text.

Whatever a robot writes ends in its own id, so that a broker can hold it to that.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Topics:
    run: str

    def inbox(self, robot: str) -> str:
        return f"crowdvet/v1/{self.run}/inbox/{robot}"

    def probe(self) -> str:
        """Where the coordinator tries the broker's size limit. No robot has this id."""
        return self.inbox("probe")

    def outbox(self, robot: str) -> str:
        return f"crowdvet/v1/{self.run}/outbox/{robot}"

    def site(self, site: int, sender: str = "+") -> str:
        return f"crowdvet/v1/{self.run}/site/{site}/{sender}"


def writer_of(topic: str) -> str:
    """The robot under whose id a message was published."""
    return topic.rpartition("/")[2]
