import tarfile

from tests.flows.helpers import existing
from tests.paths import ROOT


def unpack_old_workspace(folder):
    """`cobia` and `gag`, each published twice by the first release: results format 1, in DuckDB 2's storage."""
    with tarfile.open(ROOT / "tests" / "fixtures" / "format_1_workspace.tar.gz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return existing(folder)
