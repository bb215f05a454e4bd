"""The site file, checked whole."""
