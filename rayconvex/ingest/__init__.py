"""Read users' files: bytes into a table, the table's columns into roles, and those into a log.

1. `reading.read_results` gives a `DataTable`. `formats` decodes the bytes into rows and columns,
and `layouts` rearranges what a known tool or a hand-made sheet has put there.

2. `roles.assignment.assign_roles` gives `ColumnRoles`: the inputs, the response and the ids.

3. `log.measurements.Measurements` gives each group's `Observations` or `Summaries`, with notices
about values that may not be replications.

`points`, `matrix` and `template` read and write files of design points and of plain numbers. The
other modules here are what the stages share: cells, columns, names, keys and limits.
"""
