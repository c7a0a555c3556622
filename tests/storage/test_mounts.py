from pathlib import Path

from tricorn.storage import mounts


def test_the_innermost_mount_counts(tmp_path, monkeypatch):
    table = "/dev/a / ext4 rw 0 0\nnas:/x /lab\\040data nfs4 rw 0 0\n/dev/b /lab\\040data/ssd xfs rw 0 0\n"
    (tmp_path / "mounts").write_text(table)
    monkeypatch.setattr(mounts, "MOUNTS", tmp_path / "mounts")
    kinds = [mounts.network_file_system(Path(one)) for one in ("/var", "/lab data/a/b", "/lab data/ssd/a")]
    assert kinds == [None, "nfs4", None]
