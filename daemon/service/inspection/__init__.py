"""Gathers the facts about a site for the shell, whether its daemon runs or not."""
