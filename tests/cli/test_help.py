import dataclasses
import re
import shlex
import subprocess
import sys

import pytest
import typer.main

import nwb_isi
from nwb_isi.cli.help import EXAMPLES
from nwb_isi.cli.main import app
from nwb_isi.declare.options import format_flag
from nwb_isi.pipeline.registry import CATALOGUE
from nwb_isi.pipeline.settings import Settings
from tests.nwb_files import gamma_trains

HEAVY = {"pynwb", "neo", "elephant", "numba", "scipy", "sklearn", "matplotlib"}


def flags_in(text):
    return set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE))


@pytest.mark.parametrize("name", ["", *EXAMPLES])
def test_h_is_help(command, name):
    short, long = (command(*name.split(), spelling) for spelling in ("-h", "--help"))
    assert (short.status, short.out) == (0, long.out)
    assert f"  nwb-isi {name}" in short.out
    assert not re.search(r"<\w+>|None", short.out)


@pytest.mark.slow
def test_help_shows_the_common_flags_and_help_all_every_one(command):
    common, every = (flags_in(command("annotate", flag).out) for flag in ("--help", "--help-all"))
    assert {"--output", "--states", "--report", "--help-all"} <= common < every
    assert len(common) <= 30
    assert {format_flag(field.name) for field in dataclasses.fields(Settings)} <= every
    assert f"{len(every - common)} more flags" in command("annotate", "-h").out


def test_the_help_of_table_names_every_table(command):
    assert {"units", *CATALOGUE} <= set(command("table", "-h").out.split())


@pytest.mark.parametrize(
    "example", [example for several in EXAMPLES.values() for example in several]
)
def test_each_example_is_valid_usage(example):
    name, *words = shlex.split(example.partition(" > ")[0])
    context = typer.main.get_command(app).commands[name].make_context(name, words)
    assert context.args == []


def libraries_loaded_by(*arguments):
    script = (
        "import atexit, sys; from nwb_isi.cli.main import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    words = [sys.executable, "-c", script, *map(str, arguments)]
    return set(subprocess.run(words, capture_output=True, text=True, check=True).stderr.split())


@pytest.mark.slow
def test_help_loads_no_heavy_library():
    assert not libraries_loaded_by("annotate", "--help") & {*HEAVY, "pandas", "h5py"}


@pytest.mark.slow
def test_table_loads_only_what_reads_a_table(tmp_path):
    nwb_isi.annotate(gamma_trains(2), tmp_path / "a.nwb", only="intervals")
    loaded = libraries_loaded_by("table", tmp_path / "a.nwb", "units")
    assert "h5py" in loaded
    assert not loaded & HEAVY
