"""Why a store cannot be used."""

import sqlite3


class StoreError(Exception):
    """The message names the cause and the mend."""


class DamagedBlockError(sqlite3.DatabaseError):
    """A block of raw readings fails its checksum."""
