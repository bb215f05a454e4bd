"""One module for each instrument: what it answers, byte for byte."""
