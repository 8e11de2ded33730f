"""A sensor of your own. From the project's root:

crowdvet simulate --protocol sequential --sensor examples.custom_sensor:Patchy --trials 20
"""

from crowdvet import Sensor


class Patchy(Sensor):
    """Gives up on a fifth of its readings, and says 1/2. The rest are a yes or a no."""

    def read(self, legitimate: bool, draw: float) -> float:
        # The other readings must make up for the blanks, so that the mean is still 1/2 ± epsilon.
        blank = min(0.2, 1 - 2 * self.epsilon)
        wrong = 0.5 - self.epsilon - blank / 2
        if draw < blank:
            return 0.5
        return float(legitimate != (draw < blank + wrong))
