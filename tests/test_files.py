import pytest

from railsim import files
from railsim.errors import InputError, InputWarning


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path):
    path = tmp_path / "kept.json"
    path.write_bytes(b"old")

    def write_half():
        with files.atomic_writer(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_json_is_read_in_the_encodings_that_editors_save(encoding):
    assert files.decode_json('{"name": "Zürich"}'.encode(encoding), dict) == {"name": "Zürich"}


def test_a_guessed_code_page_comes_with_a_warning():
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert files.decode_json('"Zürich"'.encode("cp1252"), str) == "Zürich"


def test_bad_json_names_line_and_column():
    with pytest.raises(InputError, match="line 2, column 8"):
        files.decode_json(b'{"a": 1,\n  "b": ?}', dict)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(files.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 512 MB"):
        files.read_bytes(tmp_path / "huge")
