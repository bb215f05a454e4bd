"""Raw readings to minutes, visits and emissions."""
