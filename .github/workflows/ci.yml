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
      - uses: dtolnay/rust-toolchain@master
        with:
          # The expected compiler messages in tests/ui are this version's.
          toolchain: "1.95"
          components: clippy, rustfmt
      - uses: taiki-e/install-action@nextest
      - run: bash .ci/run
        env:
          CHROMIUM: google-chrome

  oldest-rust:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: dtolnay/rust-toolchain@master
        with:
          toolchain: "1.89"
      - run: cargo check --locked --workspace
