"""The oracle consumer, which publishes the competitive ratio of each finished auction."""
