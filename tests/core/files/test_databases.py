"""Durable connections to SQLite databases."""

from contextlib import closing

from rooftrace.files.databases import connect_durably


def test_a_database_commits_through_the_drives_cache(tmp_path):
    with closing(connect_durably(tmp_path / "a.db")) as database:
        assert [database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("fullfsync", "synchronous")] == [1, 3]
