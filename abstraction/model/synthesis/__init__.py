"""The steps from a user's model to a loop: continuous time, weights, the gain and the observer."""
