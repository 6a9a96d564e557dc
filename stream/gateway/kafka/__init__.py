"""The gateway's side of Kafka: sending events, and following the topics into the view."""
