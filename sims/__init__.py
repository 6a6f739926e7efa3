"""The simulator: it runs control loops on a shared channel under a policy, and returns tables."""
