"""Polling, supervision and the multiplexer schedule."""
