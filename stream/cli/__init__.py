"""The `descent` command: thin commands over the library, and the only code that prints."""
