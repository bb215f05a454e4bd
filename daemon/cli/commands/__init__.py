"""One module per command, named after it and offering `command`."""
