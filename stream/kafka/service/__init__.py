"""What the worker and the oracle share: group membership, health, metrics and logs."""
