"""Saves the settings file, when the user asks and on quitting, so that no trim is lost."""

import tempfile
from dataclasses import replace
from pathlib import Path

from .._errors import StreamtmError, log
from .._jobs.saving import check_settings_target, save_settings
from .._options.options import Options
from .._options.shots import Shot
from .command import flags_suffice
from .files import free_name, output_stem


class Saver:
    def __init__(self, source_name: str, options: Options) -> None:
        """Refuses a name for --save-settings that may not be written."""
        self._given = options
        self._own_name = f"{output_stem(source_name)}.toml"
        if options.save_settings:
            check_settings_target(Path(options.save_settings), options)
        self._latest = Path(options.settings) if options.settings else None  # It was read or written last.
        self._target = Path(options.save_settings) if options.save_settings else self._latest
        self._target_bytes = _bytes_of(self._target)
        self._saved_shots = options.shots

    def is_saved(self, shots: tuple[Shot, ...]) -> bool:
        return shots == self._saved_shots

    def save(self, options: Options) -> str:
        """Writes to --save-settings, or else to the --settings file, or else to a free name. Returns what to say."""
        target = self._target
        remark = ""
        if not target:
            target = free_name(Path(self._own_name))
        elif _bytes_of(target) not in (self._target_bytes, None):
            remark = f", because another program has changed {target}"
            target = free_name(target)
        self._write(target, options, may_replace=target == self._target)
        self._target = target
        self._target_bytes = _bytes_of(target)
        return f"saved the settings in {target}{remark}"

    def finish(self, options: Options) -> Path | None:
        """Saves what must be saved on quitting. Returns the file for the convert command to name, if it needs one."""
        if self._given.save_settings:
            try:
                log.info(self.save(options))
            except StreamtmError:
                self._file_for_command(options)  # The trims are kept somewhere, though the run has failed.
                raise
        return self._file_for_command(options)

    def _file_for_command(self, options: Options) -> Path | None:
        if self._latest and flags_suffice(self.as_given(options), self._latest):
            return self._latest
        if not (options.shots or options.passed_over):
            return None
        what = "the settings" if self.is_saved(options.shots) else "your unsaved trims"
        target = free_name(Path(self._own_name))
        try:
            self._write(target, options, may_replace=False)
        except (StreamtmError, OSError):  # The current folder may be read-only, or gone.
            target = Path(tempfile.mkdtemp(prefix="streamtm-")) / self._own_name
            self._write(target, options, may_replace=False)
        log.info(f"saved {what} in {target}")
        return target

    def _write(self, target: Path, options: Options, *, may_replace: bool) -> None:
        save_settings(target, self.as_given(options), may_replace)
        self._latest = target
        self._saved_shots = options.shots

    def as_given(self, options: Options) -> Options:
        """Undoes what was worked out from this one input, so that a file that says `crop = "auto"` still does."""
        given = self._given
        return replace(
            options, crop=given.crop, input_transfer=given.input_transfer, input_primaries=given.input_primaries
        )


def _bytes_of(path: Path | None) -> bytes | None:
    try:
        return path.read_bytes() if path else None
    except OSError:
        return None
