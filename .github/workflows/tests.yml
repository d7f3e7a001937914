name: Tests

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 4 * * 1" # Each week, to notice new releases of napari.
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  checks:
    name: Style, types and imports
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - run: python -m pip install --upgrade pip
      - run: python -m pip install --editable ".[dev]"
      - run: ruff check .
      - run: ruff format --check .
      - run: mypy
      - run: lint-imports

  tests:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}, napari ${{ matrix.napari }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    # A failure with a pre-release is an early warning, and does not block a change.
    continue-on-error: ${{ matrix.napari == 'pre-release' }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
        napari: [release]
        include:
          - { os: ubuntu-latest, python: "3.13", napari: pre-release }
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # The tests run the examples of earlier releases.
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Set up a display with OpenGL
        uses: pyvista/setup-headless-display-action@v4
        with:
          qt: true
      - run: python -m pip install --upgrade pip
      - run: python -m pip install --editable ".[demo,test]"
      - name: Install the pre-release of napari
        if: matrix.napari == 'pre-release'
        run: python -m pip install --upgrade --pre napari
      - run: python -m pytest -q -n 2 --dist worksteal
