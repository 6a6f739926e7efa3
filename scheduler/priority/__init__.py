"""A bus on which frames are queued at their periods and the least identifier goes first."""
