"""Real Apache Kafka on loopback, for demos, replays and tests."""
