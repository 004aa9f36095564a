"""Repeats a recorded live run."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing

from daemon.recording.playback import RecordedFile, entries
from daemon.runtime.pipeline import Pipeline


def play_run(
    files: Sequence[RecordedFile], pipeline: Pipeline, on_progress: Callable[[float], None]
) -> Generator[None, None, None]:
    with closing(entries(files)) as recorded:
        for (kind, facts, feed, block, *_), done in recorded:
            if feed and block:
                pipeline.hurried = bool(facts.get("hurried"))
                pipeline.push(feed, block)
            elif feed:
                {"open": pipeline.open, "lose": pipeline.lose, "close": pipeline.close}[kind](feed)
            elif kind == "command":
                pipeline.apply(facts["command"])
            elif kind == "await_control":
                pipeline.await_control(facts["source"])
            elif kind == "adopt_model":
                pipeline.adopt_model(facts["tool_type"])
            elif kind == "ignore_force":
                pipeline.ignore_force()
            elif kind == "heed_force":
                pipeline.heed_force(facts["from_s"])
            on_progress(done)
            yield
