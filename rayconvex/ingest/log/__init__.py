"""Take the observations from a table's chosen columns, and check that they are replications."""
