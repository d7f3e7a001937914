"""The examples and the manual of each release run unchanged against today's source."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import released_tables
from test_docs import blocks, run_page

ROOT = Path(__file__).parents[1]
RELEASES = ["7d27ea5", "ff77eef", "e361e7f"]


@pytest.fixture(params=RELEASES)
def release(request, tmp_path):
    commit, archive = request.param, tmp_path / "release.zip"
    git = ["git", "-C", ROOT]
    if not shutil.which("git") or subprocess.run([*git, "cat-file", "-e", commit]).returncode:
        pytest.skip("this copy lacks the git history")
    parts = ["README.md", "docs", "examples"]
    subprocess.run([*git, "archive", "--output", archive, commit, *parts], check=True)
    with zipfile.ZipFile(archive) as files:
        files.extractall(tmp_path / commit)
    return tmp_path / commit


def test_its_manual(release, tmp_path, monkeypatch):
    pages = list(filter(blocks, sorted(release.rglob("*.md"))))
    assert len(pages) >= 10
    for number, page in enumerate(pages):
        (folder := tmp_path / str(number)).mkdir()
        monkeypatch.chdir(folder)
        run_page(page)


def test_its_examples(release, tmp_path):
    scripts = [path for path in release.glob("examples/*.py") if path.stem != "common_plots"]
    assert len(scripts) >= 8
    # Those that are still the same run in test_examples.py.
    today = {path.read_bytes() for path in ROOT.glob("examples/*.py")}
    for script in (path for path in scripts if path.read_bytes() not in today):
        command = [sys.executable, script, pictures := tmp_path / script.stem]
        subprocess.run(command, check=True, env=os.environ | {"MPLBACKEND": "agg"})
        assert list(pictures.glob("*.png"))


def test_todays_examples_use_only_public_names():
    for script in ROOT.glob("examples/*.py"):
        assert "napari_irregmorph." not in script.read_text(encoding="utf-8")


def test_the_tables_keep_their_columns():
    listed = (ROOT / "tests" / "released_tables.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(released_tables.current()) == sorted(listed)
