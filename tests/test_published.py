from fjlib import published


def test_every_printed_table_is_whole_and_cited(root):
    for path in (root / "fjlib/published").glob("*.csv"):
        table = published.table(path.stem)
        assert table.notna().all(axis=None)
        assert path.stem.split("_")[0].title() in table.attrs["source"]
