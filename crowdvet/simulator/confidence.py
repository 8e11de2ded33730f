"""Clopper–Pearson bounds: exact, so they hold at the very small rates that matter here."""

from scipy.special import betaincinv


def upper_bound(events: int, trials: int, risk: float = 0.05) -> float:
    """A rate that the true one exceeds with probability at most `risk`."""
    return 1.0 if events == trials else float(betaincinv(events + 1, trials - events, 1 - risk))


def interval(events: int, trials: int, risk: float = 0.05) -> tuple[float, float]:
    """The two-sided interval, which misses the true rate with probability at most `risk`."""
    return 1 - upper_bound(trials - events, trials, risk / 2), upper_bound(events, trials, risk / 2)
