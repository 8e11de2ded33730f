"""Who is enrolled, who is online, and how long a step waits for each."""
