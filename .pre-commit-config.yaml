# The hooks run the locked tools in .venv, so they agree with `make check`, which installs them.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^(crowdvet|agent|coordinator|cli)/.*\.py$
        pass_filenames: false
      - id: import-linter
        name: import-linter
        entry: .venv/bin/lint-imports
        language: system
        files: ^((crowdvet|agent|coordinator|cli)/.*\.py|pyproject\.toml)$
        pass_filenames: false
      - id: deno-lint
        name: deno lint
        entry: env DENO_NO_UPDATE_CHECK=1 .venv/bin/deno lint
        language: system
        types: [javascript]
        pass_filenames: false
