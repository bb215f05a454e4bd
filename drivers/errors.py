"""Failures that carry a message for the person who has to mend them."""


class DeviceError(Exception):
    """One exchange with an instrument failed. The driver is fit to be asked again."""


class InputError(ValueError):
    """A file or a value that someone supplied cannot be used. Names the place and the mend."""
