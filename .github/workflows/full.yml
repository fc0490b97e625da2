name: Full CI

on:
  schedule:
    - cron: "17 3 * * *"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  full:
    runs-on: ubuntu-latest
    container: node:20-bookworm
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v5
        with:
          # npm clones this checkout to try the install from a git URL.
          fetch-depth: 0
      - run: git config --global --add safe.directory "*"
      - run: bash .ci/run --full
