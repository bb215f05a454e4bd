"""The signals on which the simulator and the demo must clean up after themselves."""

import signal


def ending_signals() -> list[signal.Signals]:
    """A closed terminal counts, unless `nohup` says otherwise."""
    ending = (signal.SIGTERM, signal.SIGHUP)
    return [number for number in ending if signal.getsignal(number) != signal.SIG_IGN]
