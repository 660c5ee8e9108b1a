"""Oversized and over-nested input is refused with a message."""

import pytest

from hcng.models.errors import InputError
from hcng.scenarios.reading.limits import MAX_DEPTH, require_shallow

DEEP = "[" * (MAX_DEPTH + 1)


@pytest.mark.parametrize(
    "before", ["", "# it's", 'a = "it\'s \\\\"', "a = 'C:\\'", 'a = """one " quote""""', "a = '''it's'''", "]]]"]
)
def test_excess_nesting_is_refused_with_its_line(before):
    require_shallow(f"{before}\nb = {DEEP[1:]}", "f.toml")
    with pytest.raises(InputError, match=r"f\.toml, line 2: brackets are nested more than 64 deep"):
        require_shallow(f"{before}\nb = {DEEP}", "f.toml")


@pytest.mark.parametrize("form", ['"{}"', '"\\"{}"', "'{}'", '"""\n{}"""', "'''\n{}'''", "# {}"])
def test_brackets_in_strings_and_comments_do_not_count(form):
    require_shallow(form.format(DEEP) + "\n" + "[]{}" * 100, "f.toml")
    with pytest.raises(InputError):
        require_shallow(form.format("") + "\n" + DEEP, "f.toml")
