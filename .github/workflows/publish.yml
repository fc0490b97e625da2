name: Publish

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  ci:
    uses: ./.github/workflows/ci.yml

  publish:
    needs: ci
    runs-on: ubuntu-latest
    permissions:
      contents: read
      # JSR and npm trust this workflow's identity, so it needs no token.
      id-token: write
    steps:
      - uses: actions/checkout@v5
      - uses: denoland/setup-deno@v2
        with:
          deno-version: v2.x
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - name: The tag is the version
        run: test "$GITHUB_REF_NAME" = "v$(jq -r .version deno.json)"
      - run: npm ci --ignore-scripts --loglevel=error
      - run: deno task test
      - run: deno task build:npm
      - run: node scripts/run.js scripts/checks/package.ts npm
      - run: npm run test:hosts -- --package npm
      - run: deno publish
      - run: npm publish --access public --provenance --loglevel=notice
        working-directory: npm
