"""From bytes to sheets of text cells: containers, encodings, delimiters and headers."""
