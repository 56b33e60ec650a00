"""A driver's error as a cause and a remedy, and whether it may pass by itself. No message quotes the URL."""

import re
import ssl

import sqlalchemy

from flows.common.errors import InputError, RunError

_NO_ANSWER = "does not answer{}. Check the host and port in the URL, and that it is running"
# Why there is no connection, in our words, since the driver's may give the host and port. Each has a pattern for the
# codes and words of drivers, the cause, and whether it may pass. The first that matches holds.
_REFUSALS: list[tuple[str, str, bool]] = [
    (
        r"57P0[123]|53300|ORA-(00018|00020|0103[34]|01089|01090|1251[69]|1252[08])|\b(1040|40613),"
        "|is (starting up|shutting down|in recovery)|too many (clients|connections)|slots are reserved",
        "is starting, stopping or full{}. Run again later",
        True,
    ),
    (
        r"DPY-600[13]|ORA-125(14|05)",
        "is not a service that its server knows{}. Check service_name or the SID in the URL, and that it is running",
        True,  # the listener says the same of a database that is down
    ),
    (r"DPY-40(00|26|27)|ORA-12154", "has an alias that is not in tnsnames.ora{}. Check the alias and TNS_ADMIN", False),
    (r"DPY-3010|ORA-(03134|28040)", "is of a version that its driver does not support{}. Use one that suits it", False),
    (r"DPY-3015", "keeps the password in a form too old for its driver{}. Have the password set again", False),
    (r"DPY-3001", "needs a feature, such as native encryption, that oracledb's thin mode lacks{}. Use TLS", False),
    (r"DPI-10(47|72)", "needs Oracle's client library{}. Install a current Oracle Instant Client", False),
    (r"ORA-28000|\(18486\)|account is (\w+ )?locked", "has locked the account{}. Have it unlocked", False),
    (r"ORA-28001|\(1848[78]\)|password (\w+ ){0,4}expired", "says that the password has expired{}. Change it", False),
    (
        r"\bIM00[234]\b|can't open lib",
        "needs an ODBC driver or data source that is not installed{}. Install it, or correct its name in the URL",
        False,
    ),
    (
        r"certificate (verify|chain|is not valid)|server certificate|DPY-600[26]",
        "has a certificate that is not trusted, or is for another host{}. Check the URL's host and options for SSL",
        False,
    ),
    (r"refuses SSL|not support SSL", "does not offer SSL{}. Turn it on there, or change sslmode in the URL", False),
    (r"\bHYT0[01]\b|time.?out expired|timed out|ORA-12170", _NO_ANSWER, True),
    (
        r"pg_hba",
        "does not admit this user from this machine{}. Check the user and sslmode in the URL, or its pg_hba.conf",
        False,
    ),
    (
        r"\b3D000\b|\(4060\)|database \S+ does not exist|unknown database|not a database"
        "|(cannot|unable to) open database",
        "was not found, or is closed to this user{}. Check the names in the URL",
        False,
    ),
    (
        r"\b28(000|P01)\b|ORA-010(05|17|45)|DPY-4001|password|authenticat|log.?[io]n (failed|denied)|credential"
        r"|(access|permission) denied for|role \S+ does not exist",
        "refused the login{}. Check the user and password in the URL",
        False,
    ),
    (r"\b(42704|22023|42601)\b|invalid \w+ value", "refused an option in the URL{}. Correct it", False),
]
_CODE = re.compile(r"\b(?:ORA|DPY|DPI|TNS)-\d{4,5}\b|(?<='C': ')\w{5}(?=')|(?<=^\(')[0-9A-Z]{5}(?=')")
_UNKNOWN_OPTION = re.compile(
    r"""(?:keyword argument|invalid connection option) ['"](\w+)|'(\w+)' is an invalid keyword"""
)
# A query that is sound, and that lost its connection, met a lock, or was stopped by the server.
_INTERRUPTED = re.compile(
    r"^(08\w{3}|40001|40P01|53\w{3}|55P03|57\w{3}|HYT0[01]|DPY-40(11|24)|ORA-(00054|00060|01555|0311[34]|03135))\b"
    "|database is locked"
)


def connection_fault(error: Exception, variable: str) -> InputError | RunError:
    """Return an error that says why the database that this variable names could not be opened."""
    cause, subject = _driver_error(error), f"The database that {variable} names"
    if isinstance(error, ImportError | sqlalchemy.exc.NoSuchModuleError):
        driver = getattr(error, "name", None) or "that SQLAlchemy needs for it"
        return InputError(f"{subject} needs a driver. Install the package {driver} with pip.")
    if option := _UNKNOWN_OPTION.search(str(cause)):
        return InputError(f"The driver does not take the option {option[1] or option[2]} in {variable}. Leave it out.")
    codes = f" ({', '.join(_codes(cause)) or type(cause).__name__})"
    for pattern, refusal, may_pass in _REFUSALS:
        if re.search(pattern, _without_places(str(cause)), re.IGNORECASE):
            return (RunError if may_pass else InputError)(f"{subject} {refusal.format(codes)}.")
    is_network = isinstance(cause, OSError) and not isinstance(cause, ssl.SSLError)
    if is_network or (isinstance(error, sqlalchemy.exc.DBAPIError) and not _is_misuse(error)):
        return RunError(f"{subject} {_NO_ANSWER.format(codes)}.")
    return InputError(f"{subject} cannot be opened{codes}. Check the URL and its options.")


def query_fault(error: Exception, url: sqlalchemy.URL, label: str) -> InputError | RunError:
    """Return an error that says why a query gave no rows, or not all of them, on a connection that was open."""
    cause = _driver_error(error)
    reason, is_lost = _reason(cause, url), isinstance(cause, OSError) or getattr(error, "connection_invalidated", False)
    if is_lost or any(map(_INTERRUPTED.search, [*_codes(cause), reason])):
        return RunError(f"The {label} was cut off: {reason}. Nothing was changed: run again.")
    return InputError(f"The {label} failed: {reason}. Correct it in sources.yml.")


def _driver_error(error: Exception) -> BaseException:
    return getattr(error, "orig", None) or error


def _is_misuse(error: Exception) -> bool:
    return isinstance(error, sqlalchemy.exc.ProgrammingError | sqlalchemy.exc.NotSupportedError)


def _codes(error: BaseException) -> list[str]:
    """Return Oracle's numbers, and the SQLSTATE as psycopg, psycopg2, pg8000 and pyodbc each give it."""
    state = getattr(error, "sqlstate", None) or getattr(error, "pgcode", None)
    return list(dict.fromkeys([state] if state else _CODE.findall(str(error))))


def _without_places(text: str) -> str:
    """Drop hosts and ports, since one such as login-failed.example or 28000 says nothing of the cause."""
    return re.sub(r"(?i)\b(host|port|server at)[ =]+\S+", "", text)


def _reason(error: BaseException, url: sqlalchemy.URL) -> str:
    """Return the first line of the driver's words, without any part of the URL."""
    details = error.args[0] if error.args else None
    text = str(details.get("M", "") if isinstance(details, dict) else error).strip()  # pg8000 gives the server's fields
    for secret in filter(None, (url.render_as_string(False), url.password)):
        text = text.replace(secret, "…")
    options = [value for values in url.normalized_query.values() for value in values]
    parts = [url.username, url.host, url.database, *options]
    for part in sorted(filter(None, parts), key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)", "…", text)
    return text.split("\n")[0].rstrip(".") or type(error).__name__
