"""One run of the preview, from opening the window to saving the settings and giving the convert command."""

import threading
import time
from pathlib import Path

from .._addresses import shown
from .._compiled.watchers import watching_compilation
from .._errors import StreamtmError, log
from .._options.options import Options
from .._read.opening import open_reader
from .._read.reader import Reader
from .._read.source import Source
from . import settings
from .command import convert_command, own_ending
from .framing import Framing
from .link import WindowLink
from .messages import Event, Pair, Wait
from .player import Player
from .saver import Saver
from .session import Session
from .soundtrack import track_to_play
from .speaker import Speaker
from .viewer import title_for

_COMPILING = "Compiling for this processor; this takes a few seconds, the first time only"
_MAX_SETTLING_SECONDS = 60.0  # On quitting, the cuts of a trimmed shot are waited for this long.
_QUIET_SECONDS = 0.5  # A shorter wait needs no explanation.
_POLL_SECONDS = 0.02
_RESCUE_SECONDS = 0.7  # If the player has not heeded a signal by then, the trims are saved without it.


class Preview:
    def __init__(self, name: str, options: Options, loops: bool, compare: str | None) -> None:
        self._name = name
        self._options = options
        self._loops = loops
        self._compare = compare
        settings.second_setting(options, compare)  # This refuses a bad --compare before the window opens.
        self._saver = Saver(name, options)
        self._window = WindowLink()
        self._speaker = Speaker()
        self._ending = "mp4"
        self._session: Session | None = None
        self._player: Player | None = None
        self._is_interrupted = False
        self._saving = threading.Lock()
        self._has_saved = False
        self._settings_file: Path | None = None

    def stop(self) -> None:
        """Ends the preview soon. It may be called from a signal handler."""
        self._is_interrupted = True
        self._window.events.put(Event("quit"))
        rescue = threading.Timer(_RESCUE_SECONDS, self._rescue_trims)
        rescue.daemon = True
        rescue.start()

    def play(self) -> None:
        """Returns when the user has quit. The trims are saved however it ends."""
        reader = open_reader(self._name, self._options.input)
        self._ending = own_ending(self._name, reader.source)
        self._options = reader.source.resolved(self._options)
        try:
            event = self._window.next_event(None)
            if event and event.action == "screen":
                self._play(reader, event.value)
            else:
                reader.close()
        except BaseException:
            self._rescue_trims()
            raise
        self._window.close()
        self._speaker.follow(None)
        if self._session and self._player:
            self._wait_for_cuts(self._session, self._player)
        self._save()

    def close(self) -> None:
        self._window.close()
        self._speaker.close()
        if self._session:
            self._session.close()

    def command(self) -> str:
        options = self._chosen_options()
        if self._settings_file:
            options = self._saver.as_given(options)
        return convert_command(shown(self._name), options, self._ending, self._settings_file)

    def summary(self) -> str:
        if not self._player:
            return "showed 0 frames and dropped 0"
        return f"showed {self._player.shown_frames} frames and dropped {self._player.dropped_frames}"

    def _play(self, reader: Reader, screen: Pair) -> None:
        source = reader.source
        options = self._options
        framing = Framing(source, options, screen)
        wait = Wait(title_for(source), framing.size, _COMPILING)
        with watching_compilation(lambda: self._window.explain(wait)):
            self._session = Session(self._name, reader, options, framing, self._saver, self._open_sound(source))
            comparison = self._compare if self._compare in (None, "clip") else "second"
            self._session.viewer.compare(comparison, settings.second_setting(options, self._compare))
            self._player = Player(self._session, self._window, self._speaker, options, self._loops)
            self._player.play()

    def _open_sound(self, source: Source) -> int | None:
        """Returns the index of the track to play, if one can be played."""
        index = track_to_play(source)
        if index is None:
            return None
        if self._options.live:
            log.warning("--live shows each frame without waiting for its sound, so the preview is silent")
            return None
        return index if self._speaker.open() else None

    def _chosen_options(self) -> Options:
        return self._session.chosen_options if self._session else self._options

    def _wait_for_cuts(self, session: Session, player: Player) -> None:
        """Lets the search find the cuts that a trim lacks, or that keys pressed just before quitting wait for."""
        if not player.has_deferred_keys:
            session.shots.cancel_jump()
        started_at = time.monotonic()
        has_said_why = False
        while (session.shots.is_settling or player.has_deferred_keys) and not self._is_interrupted:
            waited_seconds = time.monotonic() - started_at
            if waited_seconds > _MAX_SETTLING_SECONDS:
                break
            if waited_seconds > _QUIET_SECONDS and not has_said_why:
                log.info("looking for the cuts of a trimmed shot; press Ctrl-C to save it as far as it is known")
                has_said_why = True
            player.follow_search()
            time.sleep(_POLL_SECONDS)
        if player.has_deferred_keys:
            log.warning("the last key presses were ignored, because the cut that they were waiting for was not found")

    def _save(self) -> None:
        with self._saving:
            if self._has_saved:
                return
            self._has_saved = True
            if self._session:
                trims = self._session.shots.trims
                for shot in trims.unsettled_shots():
                    log.warning(f"a cut was not found for {shot}; check its times in the settings file")
            self._settings_file = self._saver.finish(self._chosen_options())

    def _rescue_trims(self) -> None:
        if self._player:
            try:
                self._save()
            except StreamtmError as error:  # It must not hide the failure that ended the preview.
                log.warning(str(error))
