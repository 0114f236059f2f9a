"""The report and the statement: pages that open offline."""
