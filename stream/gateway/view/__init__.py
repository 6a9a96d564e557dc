"""The SQLite view of the topics. It holds nothing that Kafka does not."""
