"""Writes small files: settings, and other texts that are whole in memory or made piece by piece."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .._errors import OptionError, log
from .._options.options import FIELDS, Options
from .._write.staging import cannot_write, check_target, publish, staging_folder


def write_text(target: Path, pieces: Iterable[str], overwrite: bool) -> None:
    """Writes the pieces under a temporary name, and gives the file its own name once it is whole."""
    with staging_folder(target) as folder:
        try:
            with (folder / "text").open("w", encoding="utf-8", errors="replace", newline="\n") as stream:
                stream.writelines(pieces)
        except OSError as error:
            raise cannot_write(target, error) from None
        publish(folder / "text", target, overwrite)


def check_settings_target(target: Path, options: Options) -> None:
    """Refuses a name that may not be written. The file that the settings came from may always be brought up to date."""
    if target.suffix.lower() != ".toml":
        raise OptionError(f"settings are saved as .toml, which {target} is not; give a name such as film.toml")
    check_target(target, (), overwrite=options.overwrite or _is_own_file(target, options))


def save_settings(target: Path, options: Options, may_replace: bool = False) -> None:
    from .._options.settings_file import read_settings
    from .._options.settings_text import settings_text  # Most jobs need not wait for tomlkit to load.

    is_own_file = _is_own_file(target, options)
    earlier = read_settings(target, FIELDS) if is_own_file else None
    write_text(target, [settings_text(options, earlier)], overwrite=options.overwrite or is_own_file or may_replace)
    for name in options.changed(("encoder_option", "input_device", "device_option")):
        log.warning(f"{target} leaves out --{name.replace('_', '-')}, which a settings file cannot set; give it again")


@contextmanager
def saving_settings(options: Options) -> Iterator[None]:
    """Carries out `--save-settings` around a job. The name is checked first, and the file is written afterwards."""
    if options.save_settings:
        check_settings_target(Path(options.save_settings), options)
    yield
    if options.save_settings:
        save_settings(Path(options.save_settings), options)


def _is_own_file(target: Path, options: Options) -> bool:
    try:
        return options.settings is not None and os.path.samefile(options.settings, target)  # noqa: PTH121
    except OSError:
        return False
