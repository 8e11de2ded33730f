name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    name: Python ${{ matrix.python }}
    # The image comes with Docker, Compose and Chrome.
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    env:
      # The public data sets are not in the repository, so their tests skip. Anything else that a
      # test needs and does not find is a failure, because the runner sets CI.
      WITHOUT_SHARED_DATA: "1"
    steps:
      - uses: actions/checkout@v4
        with:
          # One test installs the package by cloning this checkout.
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements*.lock
      - name: Install Mosquitto and promtool
        run: |
          sudo apt-get update -qq
          sudo apt-get install -y -qq --no-install-recommends mosquitto mosquitto-clients prometheus
      - run: make check
      - run: make test
