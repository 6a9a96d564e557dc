"""Talking to Kafka: connections, reads, commits, and the workarounds that its libraries need."""
