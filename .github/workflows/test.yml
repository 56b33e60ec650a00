name: test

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
        include:
          - {os: ubuntu-latest, python: "3.11", bin: bin}
          - {os: windows-latest, python: "3.13", bin: Scripts}
          - {os: macos-latest, python: "3.12", bin: bin}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    env:
      BIN: .venv/${{ matrix.bin }}
      DUCKDB_1_CLIENT: ${{ github.workspace }}/.venv/duckdb1
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Install
        run: |
          python -m venv .venv
          $BIN/python -m pip install -c constraints.txt -e ".[dev]"
          $BIN/python -m pip install --no-deps --target "$DUCKDB_1_CLIENT" duckdb==1.1.3
      - name: Lint
        if: runner.os == 'Linux'
        run: make lint
      - name: Test
        run: $BIN/python -m pytest -n 2 --dist loadfile
