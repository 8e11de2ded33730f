"""The shortest window that fails at most delta / N of the time against the built-in attacks.

`procedure` finds it. `result`, `cache` and `progress` can be imported without starting numba.
"""
