"""What differs between systems. Windows's rules for text are also checked on the others."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from rayconvex import system

AWKWARD = [
    "a b",
    "",
    "it's",
    'say "x"',
    "C:\\my files\\",
    "a&b|c",
    "%PATH%",
    "$HOME",
    "[s,S]",
    "5%",
]


def test_the_shell_gives_a_program_the_words_of_a_suggested_line(tmp_path):
    (folder := tmp_path / "my folder").mkdir()
    show = "import json, os, sys; print(json.dumps([os.getcwd(), os.environ['A'], *sys.argv[1:]]))"
    line = system.command_line([sys.executable, "-c", show, *AWKWARD], folder, {"A": "1 2"})
    assert json.loads(subprocess.check_output(line, shell=True)) == [str(folder), "1 2", *AWKWARD]


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        ("C:\\runs\\a.csv", "C:\\runs\\a.csv"),
        ("my runs\\", '"my runs\\\\"'),
        ("split*", '"split*"'),
        ('a"b', '"a""b"'),
        ("%A%", '""%"A"%""'),
    ],
)
def test_quoting_for_the_command_prompt(monkeypatch, word, typed):
    monkeypatch.setattr(system, "WINDOWS", True)
    assert system.quote(word) == typed


def test_a_windows_path_keeps_its_backslashes(monkeypatch):
    monkeypatch.setattr(system, "WINDOWS", True)
    line = '"C:\\Program Files\\m.exe" .\\in\\a.txt "out dir\\" #1'
    assert system.split_words(line) == [
        "C:\\Program Files\\m.exe",
        ".\\in\\a.txt",
        "out dir\\",
        "#1",
    ]


def test_a_file_that_is_busy_on_windows_is_replaced_once_it_is_free(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(), PermissionError()], Path.replace

    def busy(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(system, "WINDOWS", True)
    monkeypatch.setattr(Path, "replace", busy)
    (tmp_path / "new").write_text("1")
    system.replace(tmp_path / "new", tmp_path / "old")
    assert (tmp_path / "old").read_text() == "1"


def test_shared_locks_exclude_only_an_exclusive_one(tmp_path):
    first, second = (os.open(tmp_path / "lock", os.O_RDWR | os.O_CREAT) for _ in range(2))
    assert system.try_lock(first, shared=True)
    assert system.try_lock(second, shared=True)
    assert not system.try_lock(second)
    system.unlock(first)
    assert system.try_lock(second)
    assert not system.try_lock(first, shared=True)
    os.close(first), os.close(second)


def test_the_switch_turns_linuxs_extras_off(monkeypatch):
    monkeypatch.delenv("RAYCONVEX_PORTABLE", raising=False)
    assert bool(system.kernel_text("/proc/mounts")) == (sys.platform == "linux")
    monkeypatch.setenv("RAYCONVEX_PORTABLE", "1")
    assert system.kernel_text("/proc/mounts") == ""
