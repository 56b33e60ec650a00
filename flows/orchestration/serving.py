"""`cpue serve`: scheduled runs of one workspace."""

import asyncio
import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from flows.common.errors import InputError, nearest
from flows.common.fingerprints import hash_value
from flows.orchestration.session import configure_prefect, prefect_session
from flows.terminal.printing import progress
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace


def _zone(name: str | None) -> str:
    if name is None:
        from tzlocal import get_localzone_name

        return get_localzone_name() or "UTC"
    try:
        return ZoneInfo(name).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"--timezone: there is no time zone {name}. {nearest(name, available_timezones())}") from None


def _schedule(cron: str, zone: str) -> Any:
    from prefect.schedules import Cron
    from prefect.server.schemas.schedules import CronSchedule

    remedy = 'Give five fields: minute, hour, day, month and weekday, as in "0 6 * * *".'
    try:
        schedule = Cron(cron, timezone=zone)
    except ValueError:
        schedule = None
    # Prefect would take a sixth field for seconds, where other schedulers put them first. @daily stands for five.
    if schedule is None or not (len(cron.split()) == 5 or cron.startswith("@")):
        raise InputError(f"--cron: '{cron}' is not a schedule. {remedy}")
    with suppress(ValueError):  # this is how the server will look for the next time
        if asyncio.run(CronSchedule(cron=cron, timezone=zone).get_dates(n=1)):
            return schedule
    raise InputError(f"--cron: '{cron}' would never run, since there is no such date. {remedy}")


def serve_workspace(
    workspace: Path, names: list[str], cron: str, timezone: str | None, port: int, is_strict: bool = False
) -> None:
    """Run these analyses on a cron schedule until the process is stopped."""
    layout, zone = Layout.open(workspace), _zone(timezone)
    read_workspace(layout, with_hashes=False).choose(names)
    configure_prefect(layout.state)
    schedule = _schedule(cron, zone)
    for stop in (signal.SIGINT, signal.SIGTERM):  # here, being stopped is the usual end
        signal.signal(stop, signal.default_int_handler)
    with suppress(KeyboardInterrupt), prefect_session(layout.state, progress, port=port) as url:
        from prefect.types.entrypoint import EntrypointType

        from flows.orchestration.flow import run_workspace

        os.environ["PYTHONSAFEPATH"] = "1"  # a `flows` folder of the user's must not stand in for ours
        os.environ["PYTHONIOENCODING"] = "utf-8:replace"  # which is how Prefect reads each run's output
        progress(f'Running {", ".join(names) or "every analysis"} at "{cron}" ({zone}). Stop with Ctrl+C.')
        progress(f"Prefect UI: {url.removesuffix('/api')}")
        run_workspace.serve(
            name=f"workspace-{hash_value([str(layout.root), names])[:8]}",
            description=f"Scheduled runs of the cpue workspace {layout.root.name}",
            schedule=schedule,
            parameters={"workspace": str(layout.root), "names": names, "strict": is_strict},
            limit=1,
            print_starting_message=False,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
    progress("Stopped.")
