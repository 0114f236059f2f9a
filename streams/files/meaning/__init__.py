"""From sheets of text cells to records: names, numbers, times and units."""
