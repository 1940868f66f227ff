"""The kernel's half of the upload button. The browser tests send real files through it."""

from fjlib.teaching.uploading import UploadButton


def piece(start, size, upload=1, name="a.csv"):
    return {"upload": upload, "name": name, "size": size, "start": start}


def test_an_upload_overwrites_nothing_and_stays_in_its_folder(tmp_path):
    button = UploadButton(tmp_path)
    for content in (b"1", b"2", b""):
        reply = button.take(piece(0, len(content), name='../a "b".csv'), content)
        assert (tmp_path / reply["message"].split('"')[1]).read_bytes() == content
    assert sorted(path.read_bytes() for path in tmp_path.iterdir()) == [b"", b"1", b"2"]


def test_pieces_of_two_files_are_never_mixed(tmp_path):
    button = UploadButton(tmp_path)
    assert button.take(piece(0, 4), b"ab")["received"] == 2
    assert button.take(piece(0, 4, upload=2), b"wx")["received"] == 2
    assert "interrupted" in button.take(piece(2, 4), b"cd")["message"]
    assert "Saved" in button.take(piece(2, 4, upload=2), b"yz")["message"]
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"wxyz"]


def test_it_says_why_a_file_was_not_saved(tmp_path):
    assert "has 300 MB" in UploadButton(tmp_path).take(piece(0, 300e6), b"a")["message"]
    (tmp_path / "file").touch()
    assert "Could not save" in UploadButton(tmp_path / "file").take(piece(0, 1), b"a")["message"]
