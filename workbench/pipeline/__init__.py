"""From a scenario to its results, with a file for each verb."""
