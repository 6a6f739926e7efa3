"""Arrays, ball arithmetic, scaling, rounded display and errors, which the other rooms share."""
