"""The barnd service and its commands."""
