"""What tests in several folders need."""

import contextlib
import io
import json
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

from rulesengine.cli.main import main

ROOT = Path(__file__).resolve().parent.parent


class Finished(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def cli(line):
    """Runs `rulesengine LINE` in this process."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(shlex.split(line, comments=True))
        except SystemExit as stop:
            code = stop.code or 0
    return Finished(code, out.getvalue(), err.getvalue())


def sampled(cases, every):
    """Parameters of which `make test` runs one in `every`, and `make test-all` all."""
    marked = ((case, pytest.mark.exhaustive if at % every else ()) for at, case in enumerate(cases))
    return [pytest.param(*e if isinstance(e, tuple) else (e,), marks=marks) for e, marks in marked]
