"""A program written against a release keeps working in every later one."""

from pathlib import Path

import pytest

from tests.release.surface import public_modules, surface

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    lines = request.param.read_text(encoding="utf-8").splitlines()
    if "scorewright.spark" in [module.__name__ for module in public_modules()]:
        return lines
    return [line for line in lines if not line.startswith("scorewright.spark.")]


def test_every_name_argument_default_flag_and_key_is_still_there(released, today):
    promised = {line for line in released if not line.endswith(" is required")}
    assert len(promised) > 1000
    assert sorted(promised - set(today)) == []


def test_nothing_that_was_released_asks_for_more(released, today):
    def owner(line):
        name = line.removesuffix(" is required")
        return name.rsplit(" " if name[0] == "$" else "(" if "(" in name else ".", 1)[0]

    known = {*released, *(owner(line) for line in released if line[0] == "$"), "config"}
    required = {line for line in today if line.endswith(" is required") and owner(line) in known}
    assert sorted(required - set(released)) == []
