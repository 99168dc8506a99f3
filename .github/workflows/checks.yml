# The tests and `rooftrace doctor` on each system, and the downloads, which are then installed and tried.
name: checks

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  other-systems:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python run.py doctor
      - run: python run.py test
        if: ${{ !cancelled() }}

  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2
      - run: |
          sudo apt-get update
          sudo apt-get install -y nsis libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 libxkbcommon0 fonts-dejavu-core
      - run: python -m pip install --constraint constraints.txt --editable '.[bundle]'
      - run: python -m tools.bundle
      - run: python -m tools.bundle.trial archive dist/*-linux.tar.gz
      - run: python -m tools.bundle.trial wheel
      - run: python -m tools.bundle.trial git
      - uses: actions/upload-artifact@v4
        with:
          name: downloads
          path: dist/
          compression-level: 0

  windows-downloads:
    needs: build
    runs-on: windows-latest
    timeout-minutes: 30
    defaults:
      run:
        shell: pwsh
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: downloads
      - name: Install, check and uninstall
        run: |
          $setup = Start-Process (Get-Item *-setup.exe) -ArgumentList /S -Wait -PassThru
          if ($setup.ExitCode) { throw "The installer gave status $($setup.ExitCode)" }
          $program = "$env:LOCALAPPDATA\Programs\Rooftrace"
          & "$program\bin\rooftrace.cmd" doctor
          if ($LASTEXITCODE) { throw "doctor found a fault" }
          Start-Process "$program\Uninstall.exe" -ArgumentList /S -Wait
          if (Test-Path $program) { throw "The uninstaller left $program" }
      - name: Check the portable copy, on a path with spaces and accents
        if: ${{ !cancelled() }}
        run: |
          Expand-Archive (Get-Item *-portable.zip) "Données aériennes"
          & (Get-Item "Données aériennes\*\bin\rooftrace.cmd") doctor
          if ($LASTEXITCODE) { throw "doctor found a fault" }
