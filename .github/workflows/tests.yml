# The README's tests on each system. They have been run only on Linux: macOS and Windows are untried.
name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.12"] # PyMC 5 and PyMC 6
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      # Keeps the line endings as they are committed.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: python -m pip install -e ".[test]"
      - run: python -m pytest -n auto
