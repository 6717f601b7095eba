"""Which server processes are alive. Each holds a numbered lock, which the system frees when the process dies."""

from contextlib import suppress
from itertools import count

from filelock import FileLock, Timeout
from sqlalchemy import Connection, Engine, func, select
from sqlalchemy.exc import DBAPIError

from app.db.engine import sqlite_path

_LOCK_CLASS = 0x7461_7571


class Presence:
    """Takes the lowest free slot, so that a restarted server is the same executor to DBOS as before."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._path = engine, sqlite_path(engine.url)
        self._files: dict[int, FileLock] = {}
        self._connection: Connection | None = None
        self._held = True
        self.slot = next(slot for slot in count() if self._acquire(slot))

    def _advisory(self, function: str, slot: int) -> bool:
        if self._connection is None:
            self._connection = self._engine.connect().execution_options(isolation_level="AUTOCOMMIT")
            # So that the server notices within a minute if this machine vanishes.
            for setting in ("idle = 20", "interval = 10", "count = 3"):
                self._connection.exec_driver_sql(f"SET tcp_keepalives_{setting}")
        try:
            return bool(self._connection.scalar(select(getattr(func, function)(_LOCK_CLASS, slot))))
        except DBAPIError:
            self.close()
            raise

    def _acquire(self, slot: int) -> bool:
        if not self._path:
            return self._advisory("pg_try_advisory_lock", slot)
        lock = FileLock(f"{self._path}-slot-{slot}.lock", thread_local=False)
        with suppress(Timeout):
            lock.acquire(blocking=False)
            self._files[slot] = lock
        return lock.is_locked

    def keep(self) -> None:
        """Take the slot again if PostgreSQL has restarted."""
        if not self._path and self._held:
            self._advisory("greatest", self.slot)
        elif not self._path:
            self._held = self._acquire(self.slot)

    def is_vacant(self, slot: int) -> bool:
        if slot == self.slot or not self._acquire(slot):
            return False
        self._files.pop(slot).release() if self._path else self._advisory("pg_advisory_unlock", slot)
        return True

    def close(self) -> None:
        while self._files:
            self._files.popitem()[1].release()
        if self._connection is not None:
            # Closed for good, not returned to the pool, where it would keep its lock.
            self._connection.invalidate()
            self._connection.close()
        self._connection, self._held = None, False
