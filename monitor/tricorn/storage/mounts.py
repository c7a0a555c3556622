"""Whether a folder lies on a network file system, where SQLite's log and the folder's lock do not hold."""

import re
from pathlib import Path

MOUNTS = Path("/proc/self/mounts")
NETWORKED = re.compile(
    r"nfs\d?|cifs|smb\w*|9p|afs|ceph|lustre|glusterfs|fuse\.(?:sshfs|glusterfs|rclone|s3fs)"
)


def network_file_system(folder: Path) -> str | None:
    """Its kind. Only Linux tells."""
    try:
        mounts, folder = (
            [line.split() for line in MOUNTS.read_text(errors="replace").splitlines()],
            folder.resolve(),
        )
    except OSError:
        return None
    kinds = {
        Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), one[1])): one[2] for one in mounts
    }
    kind = next((kinds[place] for place in (folder, *folder.parents) if place in kinds), "")
    return kind if NETWORKED.fullmatch(kind) else None
