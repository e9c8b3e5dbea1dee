# Copy to .gitlab-ci.yml, in a repository that has pipeline.yaml, its data, and lociflow in
# package.json. A merge request is analysed before and after, and the two are compared.
reanalysis:
  image: node:20
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  variables:
    GIT_DEPTH: 0
    CACHE: $CI_PROJECT_DIR/.lociflow-cache
  cache:
    key: lociflow
    paths: [.lociflow-cache]
    when: always # a failed job's finished steps are kept too
  script:
    - npm ci
    - npx lociflow run pipeline.yaml --out results/new --cache "$CACHE" --junit results/run.xml
    - npx lociflow cache prune --cache "$CACHE" --max-size 2G --max-age 30d
    - |
      if [ -n "$CI_MERGE_REQUEST_DIFF_BASE_SHA" ]; then
        base=$(mktemp -d)
        git worktree add --detach "$base" "$CI_MERGE_REQUEST_DIFF_BASE_SHA"
        (cd "$base" && npm ci)
        # Exit code 1 is a failed expectation, which this change may be mending.
        (cd "$base" && npx lociflow run pipeline.yaml --out "$CI_PROJECT_DIR/results/base" --cache "$CACHE") || test $? -eq 1
        npx lociflow diff results/base results/new --markdown results/diff.md --junit results/diff.xml
      fi
  artifacts:
    when: always
    paths: [results/diff.md, results/new/report.html]
    reports:
      junit: results/*.xml
