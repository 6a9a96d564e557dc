"""The built-in valuations as sparse arrays, one file a structure."""
