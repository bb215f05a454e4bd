"""Bytes and files in, readings out."""
