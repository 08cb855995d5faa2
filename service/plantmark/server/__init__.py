"""The service: the stream, REST, tokens and metrics, around a fleet of guards."""
