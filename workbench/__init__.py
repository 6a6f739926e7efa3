"""Design event-triggered control loops together with the schedule of their shared channel."""
