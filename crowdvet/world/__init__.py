"""Who is where and who reads what. This package knows the truth; no legitimate robot loads it."""
