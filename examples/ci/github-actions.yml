# Copy to .github/workflows/reanalysis.yml, in a repository that has pipeline.yaml, its data, and
# lociflow in package.json. A pull request is analysed before and after, and the two are compared.
name: Reanalysis
on:
  push: { branches: [main] } # fills the cache that pull requests start from
  pull_request:
jobs:
  analyse:
    runs-on: ubuntu-latest
    env:
      CACHE: ${{ github.workspace }}/.lociflow-cache
    steps:
      - uses: actions/checkout@v4
        with: { fetch-depth: 0 }
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - uses: actions/cache@v4
        with:
          path: .lociflow-cache
          key: lociflow-${{ github.sha }}
          restore-keys: lociflow-
      - run: npm ci
      - name: Analyse
        run: npx lociflow run pipeline.yaml --out results/new --cache "$CACHE" --junit results/run.xml
      - name: Analyse the base, with its own version of lociflow
        if: github.event_name == 'pull_request'
        run: |
          git worktree add ../base ${{ github.event.pull_request.base.sha }}
          cd ../base && npm ci
          # Exit code 1 is a failed expectation, which this change may be mending.
          npx lociflow run pipeline.yaml --out "$GITHUB_WORKSPACE/results/base" --cache "$CACHE" || test $? -eq 1
      - run: npx lociflow cache prune --cache "$CACHE" --max-size 2G --max-age 30d
      - name: Compare
        if: github.event_name == 'pull_request'
        run: npx lociflow diff results/base results/new --markdown results/diff.md --junit results/diff.xml
      - if: always() && hashFiles('results/diff.md') != ''
        run: cat results/diff.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: reanalysis
          path: |
            results/*.xml
            results/diff.md
            results/new/report.html
