"""Opening a weather model's files, passing over damaged ones, and wording messages for it."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from windecho.core.errors import InputError, Notes, listing
from windecho.core.progress import progress
from windecho.core.text.decoding import SAVE_AS_UTF_8
from windecho.core.weather_models import naming
from windecho.sources.common import patterns
from windecho.sources.common.description import Candidate, Description, Loader
from windecho.sources.common.options import Options
from windecho.sources.common.segment import Segment
from windecho.sources.formats.adapters import describe_files

MOST_CAUSES = 5  # unreadable files that get a note each; the rest share one
_INPUT_KEY = re.compile(
    r"(?<![\w/.-])input\.(?=(?:variables|table)\b"
    r"|(?:files|height|units|time_zone|missing_values|covariates)(?![\w/]|\.\w))"
)


def _for_nwp(message: str, name: str | None) -> str:
    """A message of the shared readers, naming the model, with `weather_model.X` for `input.X`."""
    if name:  # so that pasted config lines change this model, and not the first
        section = "\nweather_model:\n"
        message = message.replace(section, f"{section}  name: {json.dumps(name)}\n")
    return naming(name, _INPUT_KEY.sub("weather_model.", message))


class _NwpNotes(Notes):
    name: str | None = None

    def add(self, note: str) -> None:
        super().add(_for_nwp(note, self.name))


@contextmanager
def nwp_errors(name: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (_for_nwp(str(error), name),)
        raise


class NwpFiles:
    """Opens one weather model's files, and keeps the error of each that cannot be read.

    `name` is the model's, if it has one. `feed` marks a live forecast.
    """

    def __init__(self, name: str | None, feed: bool) -> None:
        self.notes, self._feed = _NwpNotes(), feed
        self.notes.name = name
        self.unreadable: dict[str, InputError] = {}

    def describe(self, globs: list[str], reading: Options) -> list[Description]:
        """Reads the headers of the files that are readable."""
        paths = []
        for pattern in globs if self._feed else []:
            with self.passing_over(pattern):  # the newest run may not have arrived
                paths += patterns.expand([pattern])
        files: list[Description] = []
        for path in progress(patterns.expand(paths if self._feed else globs), "reading headers"):
            with self.passing_over(path):
                for file in describe_files([path], reading):
                    if files and files[-1].names == file.names:
                        file.names = files[-1].names  # tens of thousands of files share one copy
                    load = partial(self._load, file.path, file.load)
                    candidates = [
                        member
                        for candidate in file.candidates
                        for member in candidate.members or [candidate]
                    ]
                    files.append(replace(file, candidates=candidates, load=load, unfinished=False))
        return files

    def _load(
        self, path: str, load: Loader, chosen: dict[str, Candidate], notes: Notes, feed: bool
    ) -> list[Segment]:
        """What the file's own `load` gives, or nothing if it is damaged."""
        with self.passing_over(path):
            return load(chosen, notes, feed)
        return []

    @contextmanager
    def passing_over(self, path: str) -> Iterator[None]:
        """Records a failure to read `path`, and goes on.

        A study still stops if a setting would mend it, as that bears on the other files too.
        """
        try:
            yield
        except InputError as error:
            # A download that was only allocated holds zeros, which no encoding would mend.
            if not self._feed and _INPUT_KEY.search(str(error).replace(SAVE_AS_UTF_8, "")):
                raise
            self.unreadable.setdefault(path, error)

    def note_unreadable(self) -> None:
        for error in list(self.unreadable.values())[:MOST_CAUSES]:
            self.notes.add(f"Passed over among the weather model's files: {error}")
        if rest := list(self.unreadable)[MOST_CAUSES:]:
            self.notes.add(f"Also passed over, as they cannot be read: {listing(rest, 100)}.")
