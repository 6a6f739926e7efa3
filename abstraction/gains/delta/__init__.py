"""Send-on-delta: the bound on what silence costs, the rule at run time, and an adversary."""
