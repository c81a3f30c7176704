"""From the chosen columns to observations, and the doubts about whether they are replications."""
