"""From a file to samples: `source` opens it, `layout` finds the table, `samples` picks columns."""
