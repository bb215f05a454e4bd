"""The `barnd` command. It loads only the subcommand that is asked for."""

import atexit
import gc
import importlib
import os
import pkgutil
import sqlite3
import sys
from typing import Any

import click

from calibration.errors import CalibrationError
from daemon.cli import commands
from daemon.cli.terminal import printable
from daemon.release import VERSION
from daemon.service.control_client import ControlError
from daemon.store.errors import StoreError
from drivers.errors import DeviceError, InputError


class Refusal(click.ClickException):
    def __init__(self, message: str, exit_code: int) -> None:
        super().__init__("\n".join(map(printable, message.split("\n"))))
        self.exit_code = exit_code  # type: ignore[misc]


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(self._modules())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if (module := self._modules().get(cmd_name)) is None:
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{module}").command
        command.name = cmd_name
        if ctx.resilient_parsing:  # the shell is completing
            from daemon.cli.names import offer_names

            offer_names(command)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, CalibrationError) as error:
            raise Refusal(str(error), 2) from error
        except (StoreError, ControlError, DeviceError) as error:
            raise Refusal(str(error), 1) from error
        except sqlite3.Error as error:
            raise Refusal(f"the store failed: {error}. `barnd doctor` says more", 1) from error
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. Python would flush again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise Refusal(f"{place}{error.strerror or error}", 1) from error

    @staticmethod
    def _modules() -> dict[str, str]:
        found = pkgutil.iter_modules(commands.__path__)
        return {module.name.rstrip("_"): module.name for module in found}


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="barnd")
def main() -> None:
    """Measure the ammonia and methane emissions of a livestock barn.

    \b
    Example:
      barnd demo
    """


def start() -> None:
    """The entry point of the process."""
    # Commands make millions of small objects and hardly a cycle, so collecting often is waste.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # saves a search of all packages
    main(prog_name="barnd")
