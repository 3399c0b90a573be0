"""From a file to samples: `source` opens it, `layout` finds the table, `samples` picks columns.

`read` holds the public functions. The command uses the same parts, to say what it has read.
"""
