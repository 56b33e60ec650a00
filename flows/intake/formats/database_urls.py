"""A database's URL as an engine that connects to it. No message quotes the URL or a value in it."""

import getpass
import logging
import os
import ssl
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import sqlalchemy

from flows.common.errors import InputError

# Keywords of libpq that pg8000 takes as they are, under these names.
_RENAMED = {"dbname": "database"} | {
    name: name for name in ("host", "user", "password", "database", "application_name", "unix_sock")
}
# Keywords of libpq with the values at which they ask for nothing that pg8000 does not do anyway.
_ALREADY_MET = {
    "channel_binding": ("prefer", "disable"),
    "client_encoding": ("utf8", "utf-8", "auto"),
    "gssencmode": ("prefer", "disable"),
    "keepalives": ("1",),
    "target_session_attrs": ("any",),
}


def url_in(variable: str) -> sqlalchemy.URL:
    """Return the URL in this environment variable, with an installed driver if it is a plain one for PostgreSQL."""
    if not (written := os.environ.get(variable, "").strip()):
        raise InputError(f"The environment variable {variable} is not set. Set it to the database's SQLAlchemy URL.")
    try:
        url = sqlalchemy.make_url(written)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        url = None
    if url is None:
        raise InputError(f"{variable} does not hold a SQLAlchemy URL. Write it like dialect://USER:PASSWORD@HOST/NAME.")
    is_file = url.get_backend_name() == "sqlite" and url.database and "uri" not in url.query
    if is_file and not Path(str(url.database)).is_file():  # SQLite would make an empty one
        raise InputError(f"The SQLite file that {variable} names does not exist. Give its whole path.")
    if url.drivername in ("postgresql", "postgres"):
        driver = next(name for name in ("psycopg", "psycopg2", "pg8000") if find_spec(name))
        return url.set(drivername=f"postgresql+{driver}")
    return url


def engine_for(url: sqlalchemy.URL, variable: str) -> sqlalchemy.Engine:
    """Return an engine that keeps no connection and logs nothing."""
    is_pg8000 = url.drivername == "postgresql+pg8000"
    arguments = _pg8000_arguments(url, variable) if is_pg8000 else {}
    engine = sqlalchemy.create_engine(
        url.set(query={}) if is_pg8000 else url, connect_args=arguments, poolclass=sqlalchemy.NullPool
    )
    if is_pg8000 and "connect_timeout" in url.query:  # pg8000 would hold a slow query to the same limit
        sqlalchemy.event.listen(engine, "connect", lambda connection, _: connection._usock.settimeout(None))
    # After a failed query the pool logs, with tracebacks, that it could not close the cursor or the connection.
    engine.pool.logger = logging.Logger(__name__, logging.CRITICAL)
    return engine


def _pg8000_arguments(url: sqlalchemy.URL, variable: str) -> dict[str, Any]:
    """Turn the URL's options, which are libpq's (PostgreSQL's manual, "Parameter Key Words"), into pg8000's."""
    options = {name: values[-1] for name, values in url.normalized_query.items()}
    arguments: dict[str, Any] = {"ssl_context": _ssl_context(options, variable)}
    for name, value in options.items():
        if name in _RENAMED:
            arguments[_RENAMED[name]] = value
        elif name == "options":
            arguments["startup_params"] = {name: value}
        elif name in ("port", "connect_timeout", "timeout"):
            if not value.isdecimal():
                raise InputError(f"The option {name} in {variable} is not a whole number. Correct it.")
            arguments[name.removeprefix("connect_")] = int(value) or None
        elif value.lower() not in _ALREADY_MET.get(name, ()):
            raise InputError(
                f"The installed driver, pg8000, cannot follow the option {name} in {variable}. "
                'Correct it or leave it out, or run `pip install "psycopg[binary]"`, which takes all of psql\'s.'
            )
    if (folder := arguments.get("host", "")).startswith("/"):
        arguments["unix_sock"] = f"{folder}/.s.PGSQL.{arguments.get('port') or url.port or 5432}"
    return arguments if url.username or "user" in arguments else arguments | {"user": getpass.getuser()}


def _ssl_context(options: dict[str, str], variable: str) -> ssl.SSLContext | bool | None:
    """Take the options for SSL out of `options`. To pg8000, False means no SSL, and None SSL if the server has it."""
    root, certificate, key, password = (
        options.pop(f"ssl{name}", "") for name in ("rootcert", "cert", "key", "password")
    )
    mode = options.pop("sslmode", "verify-full" if root == "system" else "prefer")
    if mode not in (modes := ("disable", "allow", "prefer", "require", "verify-ca", "verify-full")):
        raise InputError(f"The option sslmode in {variable} must be one of {', '.join(modes)}. Correct it.")
    if mode == "disable":
        return False
    if mode in ("allow", "prefer") and not certificate:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = mode == "verify-full"
    usual_root = Path(os.environ["APPDATA"], "postgresql") if "APPDATA" in os.environ else Path.home() / ".postgresql"
    try:
        if certificate:
            context.load_cert_chain(certificate, key or None, password)
        if root == "system":
            context.load_default_certs()
        elif root or mode.startswith("verify"):
            context.load_verify_locations(root or usual_root / "root.crt")
        else:
            context.verify_mode = ssl.CERT_NONE
        return context
    except OSError:
        pass
    raise InputError(
        f"A certificate that {variable} needs is missing or cannot be read. Give its whole path as "
        f"{'sslcert, sslkey or ' * bool(certificate)}sslrootcert, or use sslrootcert=system for a public authority."
    )
