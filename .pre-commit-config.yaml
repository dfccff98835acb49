# The tools are those of .venv, so the hooks fetch nothing and agree with CI.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: types
        name: mypy
        entry: .venv/bin/python .ci/typecheck.py
        language: system
        files: ^(satra|cli|deployments|flows|tasks)/.*\.py$
        pass_filenames: false
