"""The HTTP gateway, through which buyers and sellers take part, each only as themselves.

A call becomes an event in Kafka, and its answer is read from a view of the topics. No rule of the
auction lives here: the worker accepts or rejects every event.
"""
