"""Joins the parts into the running daemon."""
