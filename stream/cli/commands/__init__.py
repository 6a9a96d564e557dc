"""The commands that `stream.cli.app` lists. No module here imports another."""
