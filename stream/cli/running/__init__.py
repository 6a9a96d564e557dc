"""The work that several commands share: auctions in process, and auctions on Kafka."""
