"""A visitor's work: the takes that undo and redo go through, and the transcription that is running."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock, RLock, Thread

from hf_mt3.app.editor.opening import Report
from hf_mt3.app.editor.take import Take
from hf_mt3.errors import InputError, MissingExtraError

_MOST_TAKES = 300
_ONE_AT_A_TIME = Lock()
"""A transcription uses every core."""


class _CancelledError(Exception):
    pass


@dataclass
class Job:
    name: str
    done: float = 0.0
    error: str | None = None


class Desk:
    def __init__(self) -> None:
        self._takes, self._undone = list[Take](), list[Take]()
        self.lock, self.revision = RLock(), 0
        """The revision counts the changes, so that an edit is never applied to other notes than the visitor saw."""
        self.job: Job | None = None

    @property
    def take(self) -> Take | None:
        return self._takes[-1] if self._takes else None

    @property
    def can(self) -> dict[str, bool]:
        return {"undo": len(self._takes) > 1, "redo": bool(self._undone)}

    def add(self, take: Take) -> None:
        with self.lock:
            self._takes, self._undone = [*self._takes[1 - _MOST_TAKES :], take], []
            self.revision += 1

    def step(self, direction: str) -> None:
        """Goes one take back or forward. `direction` is "undo" or "redo"."""
        with self.lock:
            if self.can[direction]:
                source, target = (self._takes, self._undone) if direction == "undo" else (self._undone, self._takes)
                target.append(source.pop())
                self.revision += 1

    def start(self, name: str, work: Callable[[Report], Take]) -> None:
        """Replaces any job that is running. The work so far stays until the new take is ready, and then under undo."""
        self.job = job = Job(name)
        Thread(target=self._run, args=(job, work), daemon=True).start()

    def _run(self, job: Job, work: Callable[[Report], Take]) -> None:
        def report(done: float) -> None:
            if self.job is not job:
                raise _CancelledError
            job.done = done

        try:
            with _ONE_AT_A_TIME:
                report(0)
                take = work(report)
            with self.lock:
                report(1)
                self.add(take)
                self.job = None
        except _CancelledError:
            pass
        except (InputError, MissingExtraError) as error:
            job.error = str(error)
        except Exception:  # The page must not wait for ever.
            logging.getLogger(__name__).exception("A transcription failed")
            job.error = f"{job.name}: something went wrong; the server's terminal has the cause"
