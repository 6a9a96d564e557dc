"""Every workaround for aiokafka and Faust. Each has a test that fails if the library changes."""
