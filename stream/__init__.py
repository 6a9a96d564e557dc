"""The auction, its oracle, and the Kafka pipeline that runs them."""
