import tarfile

from tests.flows.helpers import existing
from tests.paths import ROOT


def unpack_old_workspace(folder, version=1):
    """`cobia` and `gag`, each published twice in this format of the results. Format 1 is in DuckDB 2's storage."""
    [path] = (ROOT / "tests" / "fixtures").glob(f"format_{version}_workspace.tar.*")
    with tarfile.open(path) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return existing(folder)
