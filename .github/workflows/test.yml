name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"

      - name: Run the tests
        if: runner.os != 'Windows'
        run: scripts/test

      # Windows runners have no OpenGL, which a real viewer needs.
      - uses: pyvista/setup-headless-display-action@v4
        if: runner.os == 'Windows'
      - name: Install on Windows
        if: runner.os == 'Windows'
        run: pip install -e ".[dev]"
      - name: Run the tests on Windows
        if: runner.os == 'Windows'
        run: python -m pytest -n auto -m "not stress"
