name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    container: node:20-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
        with:
          # npm clones this checkout to try the install from a git URL.
          fetch-depth: 0
      - run: git config --global --add safe.directory "*"
      - run: bash .ci/run
