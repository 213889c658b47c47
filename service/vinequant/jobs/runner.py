"""One job: attempts at a model's fit, until it has ended or is no longer this worker's."""

import logging
import threading
import time
from collections.abc import Callable

import sqlalchemy as sa

from vinequant.jobs.fitter import FitCrashed, FitFailed, FitStopped, Fitted, Fitter
from vinequant.jobs.retries import RETRY_SECONDS, TRIES, StatementTimedOut, persistently
from vinequant.runtime import logs
from vinequant_store.database import Unavailable, cause_of, is_timeout
from vinequant_store.fits import Attempt, Fits

MAX_ATTEMPTS = 3
REPORT_SECONDS = 0.25


class Runner:
    def __init__(self, fits: Fits, fitter: Fitter, worker_id: str, stopping: threading.Event) -> None:
        self._fits, self._fitter, self._worker_id, self._stopping = fits, fitter, worker_id, stopping
        # A worker that was taken for dead can be given a job while it is still ending its last one.
        self._one_at_a_time = threading.Lock()

    def run(self, model_id: str) -> None:
        with self._one_at_a_time:
            while not self._stopping.is_set() and (
                attempt := persistently(lambda: self._fits.claim(model_id, self._worker_id))
            ):
                if self._attempt(attempt):
                    break
        if self._stopping.is_set():
            # Returning would finish the job. Left unfinished as the process ends, it goes to another worker.
            threading.Event().wait()

    def _attempt(self, attempt: Attempt) -> bool:
        """False if another attempt is due."""
        if attempt.number > MAX_ATTEMPTS:
            return self._fail(
                attempt, f"The fit was given up after {MAX_ATTEMPTS} attempts: its worker died during the last."
            )
        logs.event("fit started", model_id=attempt.model_id, attempt=attempt.number)
        try:
            description, table = persistently(lambda: self._fits.inputs(attempt))
            self._save(attempt, self._fitter.run(attempt, description, table, self._reporter(attempt)))
        except FitStopped:
            logs.event("fit stopped", model_id=attempt.model_id)
        except FitFailed as error:
            self._fail(attempt, str(error))
        except StatementTimedOut as error:
            self._fail(attempt, f"The database cut the fit's statements off ({error}). Raise that limit.")
        except FitCrashed as error:
            if self._stopping.is_set():
                return True
            logs.event("fit crashed", logging.WARNING, model_id=attempt.model_id, cause=str(error))
            reason = f"The fit was given up after {MAX_ATTEMPTS} attempts: its process {error}."
            return attempt.number == MAX_ATTEMPTS and self._fail(attempt, reason)
        except Exception as error:
            logs.event("worker raised an error", logging.ERROR, model_id=attempt.model_id, **logs.trace_of(error))
            self._fail(attempt, f"The worker met an unexpected {type(error).__name__}. Its log says where.")
        return True

    def _reporter(self, attempt: Attempt) -> Callable[[float, str], bool]:
        due = 0.0

        def go_on(fraction: float, stage: str) -> bool:
            nonlocal due
            if time.monotonic() < due:
                return True
            try:
                return self._fits.report(attempt, fraction, stage)
            except Unavailable:
                return True
            finally:
                due = time.monotonic() + REPORT_SECONDS

        return go_on

    def _save(self, attempt: Attempt, fitted: Fitted) -> None:
        """An outage is waited out. A write that keeps failing while smaller ones work, as on a full disk, is not."""
        for _ in range(TRIES):
            try:
                kept = self._fits.succeed(attempt, *fitted)
            except (sa.exc.DBAPIError, *Unavailable) as error:
                cause, remedy = cause_of(error), "Raise that limit." if is_timeout(error) else "Is its disk full?"
                logs.event("saving a fit failed", logging.WARNING, model_id=attempt.model_id, cause=cause)
                time.sleep(RETRY_SECONDS)
                persistently(lambda: self._fits.report(attempt, 0.99, "saving"))
            else:
                logs.event("fit ready" if kept else "fit discarded", model_id=attempt.model_id)
                return
        raise FitFailed(f"The model was fitted, but the database refused to store it ({cause}). {remedy}")

    def _fail(self, attempt: Attempt, reason: str) -> bool:
        if persistently(lambda: self._fits.fail(attempt, reason, min(attempt.number, MAX_ATTEMPTS))):
            logs.event("fit failed", logging.WARNING, model_id=attempt.model_id)
        return True
