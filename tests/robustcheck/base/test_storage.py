import pytest

from robustcheck import InputError
from robustcheck.base.storage import file_name, read_bytes, replacing, write_text


def test_an_interrupted_write_leaves_the_old_file_and_no_litter(tmp_path):
    def interrupted():
        with replacing(tmp_path / "kept") as file:
            file.write(b"new")
            raise KeyboardInterrupt

    write_text(tmp_path / "kept", "old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("kept", "old")]


def test_unusable_paths_are_named(tmp_path):
    write_text(tmp_path / "file", "12345")
    with pytest.raises(InputError, match="not a file"):
        write_text(tmp_path, "")
    with pytest.raises(InputError, match="as a folder"):
        write_text(tmp_path / "file" / "below", "")
    with pytest.raises(InputError, match="above the limit of 4"):
        read_bytes(tmp_path / "file", 4)


def test_no_file_name_starts_with_a_dash_and_such_names_stay_distinct():
    texts = ["(12)", "-12", "12", "--help", ".-x", " x", "≤", "-", "..."]
    names = [file_name(text) for text in texts]
    assert not [name for name in names if name.startswith(("-", "."))]
    assert len(set(names)) == len(texts)
    assert file_name("worst-error") == "worst-error"
