"""All that a bound or an absent edge rests on. Nothing here imports a search or a guess."""
