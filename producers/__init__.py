"""What feeds an auction: logs, generated markets, replays, sellers and the live client."""
