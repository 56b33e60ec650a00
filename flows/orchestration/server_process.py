"""A Prefect server on loopback that ends when its parent lets go of a lock, even by being killed."""

import os
import sys
import threading

from filelock import FileLock


def _end_with_parent(lock: str) -> None:
    FileLock(lock).acquire(poll_interval=0.2)
    os._exit(0)  # SQLite's journal makes this safe


def main(port: int, lock: str) -> None:
    """Serve Prefect's API on this port until the lock is free."""
    os.chdir(os.environ["PREFECT_HOME"])  # away from the user's .env, prefect.toml and pyproject.toml
    threading.Thread(target=_end_with_parent, args=[lock], daemon=True).start()
    import uvicorn

    uvicorn.run("prefect.server.api.server:create_app", factory=True, host="127.0.0.1", port=port, log_level="warning")


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
