"""Who a robot is: its certificate, how others check it, and how the authority issues it."""
