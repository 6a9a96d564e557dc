"""File formats, each read into a table of named columns and numbered rows."""
