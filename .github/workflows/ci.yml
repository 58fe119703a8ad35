name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          # The checks compare with the last release.
          fetch-depth: 0
      - uses: dtolnay/rust-toolchain@master
        with:
          # The expected compiler messages in tests/ui are this version's.
          toolchain: "1.95"
          components: clippy, rustfmt
      - uses: taiki-e/install-action@nextest
      - run: bash .ci/run
        env:
          CHROMIUM: google-chrome

  other-systems:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: dtolnay/rust-toolchain@stable
      - uses: taiki-e/install-action@nextest
      - run: cargo test --workspace --exclude cla-tests
      # The other harness tests use a POSIX shell, signals or /proc.
      - run: >-
          cargo test --test harness -- verdicts:: failures:: from_rstest:: examples::
          --skip leaves_no_process --skip two_panics

  oldest-rust:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: dtolnay/rust-toolchain@master
        with:
          toolchain: "1.89"
      - run: cargo check --locked --workspace
      - run: rustup toolchain install --profile minimal 1.85
      - run: bash .ci/oldest
