"""One cell at a time: text, ids, numerals and their units."""
