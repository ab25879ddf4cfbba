"""From a numerical dual solution to a bound that holds in exact arithmetic, and to a file that proves it."""
